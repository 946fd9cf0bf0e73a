// The two DTMF interfaces. Both are views of an audio content's Tones.
import type { ExportedObject, Service } from '../../bus/index.js';
import { DIGITS } from '../../model/keypad.js';
import { BusError, SendingState, tp } from '../../spec/index.js';
import { Emitter } from '../../util/emitter.js';
import type { Channel } from '../channel.js';

const { None, PendingSend, Sending, PendingStopSending } = SendingState;
const MAX_DIAL_STRING = 256;
const TONE_MS = 100;
const GAP_MS = 100;
const PAUSE_MS = 3000;
const DEFAULT_MAX_TONE_MS = 5000;

interface TonesEvents {
  /** For the handler: DTMFChangeRequested. */
  request: [event: number, state: number];
  sending: [tones: string];
  stopped: [cancelled: boolean];
  deferred: [tones: string];
}

/** @throws BusError InvalidArgument */
export function checkDialString(tones: string): void {
  if (tones.length > MAX_DIAL_STRING || /[^\d*#a-dpxw,]/i.test(tones))
    throw BusError.telepathy(
      'InvalidArgument',
      `a dial string is at most ${MAX_DIAL_STRING} of 0-9, *, #, A-D, "p", "x" or "," to pause, and "w" to wait`,
    );
}

/** Sends one key that is held down, or a dial string. Each step waits for the handler to acknowledge the last. */
export class Tones extends Emitter<TonesEvents> {
  readonly #maxToneMs: number;
  #event = 0;
  #state: number = None;
  /** A key is signalled once it sounds; a dial string, when it starts. */
  #mode: 'idle' | 'key' | 'string' = 'idle';
  #rest = '';
  #stopping = false;
  #deferred = '';
  #timer: NodeJS.Timeout | undefined;

  constructor(maxToneMs = DEFAULT_MAX_TONE_MS) {
    super();
    this.#maxToneMs = maxToneMs;
  }

  get event(): number {
    return this.#event;
  }

  get state(): number {
    return this.#state;
  }

  get busy(): boolean {
    return this.#mode !== 'idle';
  }

  get deferred(): string {
    return this.#deferred;
  }

  start(event: number): void {
    if (event >= DIGITS.length)
      throw BusError.telepathy('InvalidArgument', `there is no DTMF event ${event}`);
    this.#begin('key');
    this.#request(event, PendingSend);
  }

  dial(tones: string): void {
    checkDialString(tones);
    if (tones === '') return;
    this.#begin('string');
    this.#rest = tones;
    this.emit('sending', tones);
    this.#next();
  }

  stop(): void {
    if (!this.busy) return;
    this.#stopping = true;
    if (this.#state === Sending) this.#release();
    else if (this.#state === None) this.#finish();
  }

  /** A handler that cannot send a tone answers its start with None. */
  acknowledge(event: number, state: number): void {
    const pending = this.#state === PendingSend || this.#state === PendingStopSending;
    const expected = state === None ? pending : state === Sending && this.#state === PendingSend;
    if (event !== this.#event || !expected)
      throw BusError.telepathy('InvalidArgument', `event ${event} was not asked to go to state ${state}`);
    this.#state = state;
    if (state === Sending) this.#sounding();
    else if (this.#stopping || this.#rest === '') this.#finish();
    else this.#after(GAP_MS, () => this.#next());
  }

  /** Cuts short whatever is being sent, without waiting for the handler. */
  close(): void {
    this.#stopping = true;
    if (this.busy) this.#finish();
  }

  #begin(mode: 'key' | 'string'): void {
    if (this.busy) throw BusError.telepathy('ServiceBusy', 'tones are being sent already');
    this.#mode = mode;
    this.#deferred = '';
  }

  #sounding(): void {
    if (this.#mode === 'key') this.emit('sending', DIGITS.charAt(this.#event));
    if (this.#stopping) this.#release();
    else this.#after(this.#mode === 'key' ? this.#maxToneMs : TONE_MS, () => this.#release());
  }

  #release(): void {
    clearTimeout(this.#timer);
    this.#request(this.#event, PendingStopSending);
  }

  #next(): void {
    if (this.#rest === '') return this.#finish();
    const key = this.#rest.charAt(0).toUpperCase();
    this.#rest = this.#rest.slice(1);
    if (DIGITS.includes(key)) return this.#request(DIGITS.indexOf(key), PendingSend);
    if (key !== 'W') return this.#after(PAUSE_MS, () => this.#next());
    this.#deferred = this.#rest;
    this.#finish();
    if (this.#deferred) this.emit('deferred', this.#deferred);
  }

  /** Letting go of a key is its normal end, and no cancellation. */
  #finish(): void {
    const cancelled = this.#stopping && this.#mode === 'string';
    clearTimeout(this.#timer);
    this.#mode = 'idle';
    this.#rest = '';
    this.#stopping = false;
    this.emit('stopped', cancelled);
  }

  #request(event: number, state: number): void {
    this.#event = event;
    this.#state = state;
    this.emit('request', event, state);
  }

  #after(delayMs: number, action: () => void): void {
    this.#timer = setTimeout(action, delayMs);
  }
}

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
