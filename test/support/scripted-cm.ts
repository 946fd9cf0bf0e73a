// A connection manager with no mind of its own: the test sets its properties and emits its signals,
// and it records what the streaming implementation calls.
import { createSocket } from 'node:dgram';
import { onTestFinished } from 'vitest';
import { candidateToWire, descriptionFromWire, descriptionToWire, tp } from '../../src/spec/index.js';
import { attach } from '../../streaming/index.js';
import { privateBus } from './bus.js';
import { until } from './process.js';

export const CM_NAME = 'org.freedesktop.Telepathy.Connection.scripted.test.account';
export const CHANNEL = '/call';
export const FAR = 2;
export const NO_REASON = [0, 0, '', ''];
export const codec = (payloadType, name, parameters = {}) => ({
  payloadType,
  name,
  clockRateHz: 8000,
  channels: 0,
  parameters,
});
export const [PCMU, PCMA, EVENTS] = [codec(0, 'PCMU'), codec(8, 'PCMA'), codec(101, 'telephone-event')];

function zero(signature) {
  if (signature.startsWith('a{')) return signature[2] === 's' ? {} : new Map();
  const values = { a: [], b: false, s: '', o: '/' };
  const structs = { '(ss)': ['', ''], '(uu)': [0, 0], '(uuss)': NO_REASON, '(oa{sv})': ['/', {}] };
  return structs[signature] ?? values[signature[0]] ?? 0;
}

export const hostCandidate = (host, port, component = 1) =>
  candidateToWire({ component, host, port, type: 'host', protocol: 'udp', foundation: '1', priority: 1 });

/** A UDP socket that stands for the far end. */
export async function farSocket(host = '127.0.0.1') {
  const socket = createSocket(host.includes(':') ? 'udp6' : 'udp4');
  onTestFinished(() => void socket.close());
  await new Promise((bound) => socket.bind(0, host, bound));
  const packets = [];
  socket.on('message', (data) => {
    const isRtcp = data[1] >= 192 && data[1] <= 223;
    if (data[0] >> 6 === 2 && !isRtcp)
      packets.push({ type: data[1] & 127, ssrc: data.readUInt32BE(8), payload: data.subarray(12) });
  });
  const { port } = socket.address();
  /** Waits for `count` more packets, and returns them. */
  const next = async (count = 1) => {
    const from = packets.length;
    await until(`${count} RTP packets`, () => packets.length >= from + count);
    return packets.slice(from, from + count);
  };
  return { socket, host, port, packets, next, candidate: hostCandidate(host, port) };
}

export async function scriptedCm(kind = 'memory', channelProperties = {}) {
  const daemon = await privateBus(kind);
  const [bus, handlerBus] = [await daemon.connect(), await daemon.connect()];
  const calls = [];
  /** By method name: what to do in place of an empty reply. */
  const overrides = {};
  const objects = new Map();
  let count = 0;

  function serve(path, iface, given = {}, reactions = {}) {
    if (!objects.has(path)) objects.set(path, bus.export(path));
    const each = (members, make) =>
      Object.fromEntries(Object.keys(members).map((name) => [name, make(name)]));
    const values = { ...each(iface.properties, (name) => zero(iface.properties[name])), ...given };
    const service = objects.get(path).implement(iface, {
      properties: each(iface.properties, (name) => () => values[name]),
      methods: each(iface.methods, (member) => (...args) => {
        args.pop();
        calls.push({ path, member, args });
        return (overrides[member] ?? reactions[member])?.(...args);
      }),
    });
    return {
      path,
      values,
      emit: (...args) => service.emit(...args),
      changed: (name) => service.changed(name),
      /** Takes the whole object off the bus. */
      close: () => [objects.get(path).close(), objects.delete(path)],
    };
  }

  function addStream(content, properties = {}, member = FAR) {
    const path = `${content.path}/stream${count++}`;
    const stream = serve(path, tp.Stream, { RemoteMembers: new Map([[member, 2]]) });
    const set = (name) => (state) => media.emit(`${name}Changed`, (media.values[name] = state));
    const media = serve(
      path,
      tp.StreamMedia,
      { Transport: 1, HasServerInfo: true, ...properties },
      {
        CompleteSendingStateChange: set('SendingState'),
        CompleteReceivingStateChange: set('ReceivingState'),
        AddCandidates: (added) => void media.values.LocalCandidates.push(...added),
      },
    );
    content.values.Streams.push(path);
    content.emit('StreamsAdded', [path]);
    const addEndpoint = (RemoteCandidates, more = {}) => {
      const { Transport } = media.values;
      const endpoint = serve(`${path}/endpoint${count++}`, tp.Endpoint, {
        Transport,
        RemoteCandidates,
        ...more,
      });
      media.values.Endpoints.push(endpoint.path);
      media.emit('EndpointsChanged', [endpoint.path], []);
      return endpoint;
    };
    return {
      path,
      stream,
      media,
      addEndpoint,
      setSending: set('SendingState'),
      setReceiving: set('ReceivingState'),
    };
  }

  function addContent(properties = {}, mediaProperties = {}) {
    const path = `${CHANNEL}/content${count++}`;
    const content = serve(path, tp.Content, properties);
    const media = serve(path, tp.ContentMedia, mediaProperties);
    call.values.Contents.push(path);
    call.emit('ContentAdded', path);

    /** With no codecs, an offer without remote information. Returns a wait for the handler's answer. */
    function offer(codecs = [], { description = {}, ...more } = {}) {
      const offerPath = `${path}/offer${count++}`;
      const wire = descriptionToWire({
        description: { codecs, ssrcs: [], ...description },
        contact: FAR,
        hasRemoteInformation: codecs.length > 0,
        furtherNegotiationRequired: true,
        updated: [],
        interfaces: [],
        ...more,
      });
      const done = () => {
        media.values.MediaDescriptionOffer = ['/', {}];
        media.emit('MediaDescriptionOfferDone');
      };
      serve(offerPath, tp.MediaDescription, {}, { Accept: done, Reject: done });
      media.values.MediaDescriptionOffer = [offerPath, wire];
      media.emit('NewMediaDescriptionOffer', offerPath, wire);
      return async () => {
        const { member, args } = await until('an answer', () =>
          calls.find((each) => each.path === offerPath),
        );
        return member === 'Accept' ? descriptionFromWire(args[0]) : { rejected: args[0] };
      };
    }
    return { path, content, media, offer, addStream: (...args) => addStream(content, ...args) };
  }

  const channel = serve(CHANNEL, tp.Channel, { ChannelType: tp.Call.name });
  const call = serve(CHANNEL, tp.Call, { CallState: 5, ...channelProperties });
  await bus.requestName(CM_NAME);
  const argsOf = (member) => calls.filter((each) => each.member === member).map(({ args }) => args);

  return {
    ...{ daemon, bus, handlerBus, calls, overrides, channel, call, serve, addContent, argsOf },
    /** Waits until `member` has been called `times` times, and returns that call's arguments. */
    called: (member, times = 1) => until(`call ${times} of ${member}`, () => argsOf(member)[times - 1]),
    async attach(options = {}) {
      const attached = await attach(CM_NAME, CHANNEL, {
        bus: handlerBus,
        addresses: ['127.0.0.1'],
        ...options,
      });
      onTestFinished(() => attached.detach());
      const problems = [];
      attached.on('problem', (message) => problems.push(message));
      return Object.assign(attached, { problems });
    },
    /** A content whose one stream is asked to send to a new far end. */
    async addLiveContent(codecs = [PCMU, EVENTS], properties = {}) {
      const far = await farSocket();
      const content = addContent(properties);
      const stream = content.addStream({ SendingState: 1, ReceivingState: 1 });
      return {
        far,
        content,
        stream,
        endpoint: stream.addEndpoint([far.candidate]),
        answer: content.offer(codecs),
      };
    },
  };
}
