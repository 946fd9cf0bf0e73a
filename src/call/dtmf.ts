// The two DTMF interfaces. Both are views of an audio content's Tones.
import type { ExportedObject, Service } from '../bus/index.js';
import type { Channel } from '../cm/channel.js';
import { BusError, tp } from '../spec/index.js';
import type { Tones } from './tones.js';

type DtmfService = Pick<Service<typeof tp.ContentDTMF>, 'emit'>;

export function relayTones(tones: Tones, service: DtmfService): void {
  tones.on('sending', (text) => service.emit('SendingTones', text));
  tones.on('stopped', (cancelled) => service.emit('StoppedTones', cancelled));
  tones.on('deferred', (text) => service.emit('TonesDeferred', text));
}

export function addContentDtmf(object: ExportedObject, tones: Tones): void {
  const service = object.implement(tp.ContentDTMF, {
    methods: {
      StartTone: (event) => tones.start(event),
      StopTone: () => tones.stop(),
      MultipleTones: (text) => tones.dial(text),
    },
    properties: { CurrentlySendingTones: () => tones.busy, DeferredTones: () => tones.deferred },
  });
  relayTones(tones, service);
}

/** `find` gives the tones of the call's first audio content. */
export function addChannelDtmf(
  channel: Channel,
  find: () => Tones | undefined,
  initialTones: string,
): DtmfService {
  // Its signals would repeat those of the content, so they start only once a client has used this interface.
  let used = initialTones !== '';
  const tones = (): Tones => {
    used = true;
    const found = find();
    if (!found) throw BusError.telepathy('NotAvailable', 'the call has no audio');
    return found;
  };
  const service = channel.addInterface(
    tp.ChannelDTMF,
    {
      methods: {
        StartTone: (_stream, event) => tones().start(event),
        StopTone: () => tones().stop(),
        MultipleTones: (text) => tones().dial(text),
      },
      properties: {
        CurrentlySendingTones: () => find()?.busy ?? false,
        DeferredTones: () => find()?.deferred ?? '',
        InitialTones: () => initialTones,
      },
    },
    ['InitialTones'],
  );
  return { emit: (name, ...args) => (used ? service.emit(name, ...args) : undefined) };
}
