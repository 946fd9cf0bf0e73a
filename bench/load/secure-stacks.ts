// Three ways to carry a call over ICE and DTLS-SRTP on loopback. Only ours codes, buffers and plays out.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Call } from '../../streaming/index.js';

const HOST = '127.0.0.1';
const [HEADER_BYTES, SAMPLES] = [12, 160];

export interface End {
  /** Sends one frame. Unset for a stack that paces itself. */
  readonly send?: () => void;
  /** How many frames have arrived so far. */
  readonly arrived: () => number;
}

interface Stack {
  /** Makes one call, and gives both of its ends. */
  connect(): Promise<End[]>;
}

async function until(condition: () => boolean): Promise<void> {
  for (let waitedMs = 0; !condition(); waitedMs++) {
    if (waitedMs > 10_000) throw new Error('a call did not connect');
    await sleep(1);
  }
}

/** Gives the packets of a stream one after another, in the same buffer. */
function packets(ssrc: number): () => Buffer {
  const packet = Buffer.alloc(HEADER_BYTES + SAMPLES, 0xa0);
  let count = 0;
  packet.writeUInt16BE(0x8000);
  packet.writeUInt32BE(ssrc, 8);
  return () => {
    packet.writeUInt16BE(++count & 0xffff, 2);
    packet.writeUInt32BE(count * SAMPLES, 4);
    return packet;
  };
}

async function ours(): Promise<Stack> {
  const { Handler, MemoryBus } = await import('../../streaming/index.js');
  const { loopbackAccount, startLoopback } = await import('../../src/loopback/index.js');
  const { Account } = await import('../../src/client/index.js');
  const { dedicateThread } = await import('../../streaming/runtime/shared-engine.js');
  const { tuneWhenBusy } = await import('../../cli/tuning.js');
  const tone = Int16Array.from({ length: SAMPLES }, (_, at) => 8000 * Math.sin((at * Math.PI) / 4));
  const bus = new MemoryBus();
  const handler = new Handler(await bus.connect(), {
    source: { read: (frame) => (frame.set(tone), true) },
    sink: { write: () => undefined },
    codecs: ['PCMU'],
    addresses: [HOST],
    encryption: 'required',
    keying: ['dtls'],
  });
  // As the commands have it.
  dedicateThread();
  tuneWhenBusy(handler);
  const attached: Call[] = [];
  handler.on('call', (call) => attached.push(call));
  await startLoopback(await bus.connect(), { transport: 'ice', media: { alice: handler, bob: handler } });
  const ui = await bus.connect();
  const [alice, bob] = [
    await Account.request(ui, loopbackAccount('alice')),
    await Account.request(ui, loopbackAccount('bob')),
  ];
  await Promise.all([alice.connect(), bob.connect()]);
  bob.on('call', (call) => void call.accept());
  return {
    async connect() {
      await (await alice.call('bob')).active();
      return attached
        .splice(0, 2)
        .map((call) => ({ arrived: () => call.statistics()[0]?.received.packets ?? 0 }));
    },
  };
}

async function werift(): Promise<Stack> {
  const { MediaStreamTrack, RTCPeerConnection, usePCMU } = await import('werift');
  const open = (): End & { peer: InstanceType<typeof RTCPeerConnection> } => {
    const peer = new RTCPeerConnection({
      iceServers: [],
      iceUseIpv4: false,
      iceUseIpv6: false,
      iceAdditionalHostAddresses: [HOST],
      codecs: { audio: [usePCMU()] },
    });
    const [track, next] = [new MediaStreamTrack({ kind: 'audio' }), packets(1)];
    let arrived = 0;
    peer.addTransceiver(track, { direction: 'sendrecv' });
    // werift would ask a public STUN server, even with no `iceServers`.
    for (const { connection } of peer.iceTransports) connection.stunServer = undefined;
    peer.onTrack.subscribe((remote) => void remote.onReceiveRtp.subscribe(() => arrived++));
    return { peer, send: () => track.writeRtp(next()), arrived: () => arrived };
  };
  type Peer = ReturnType<typeof open>['peer'];
  const describe = async (
    from: Peer,
    to: Peer,
    description: Awaited<ReturnType<Peer['createOffer']>>,
  ): Promise<void> => {
    await from.setLocalDescription(description);
    if (from.localDescription) await to.setRemoteDescription(from.localDescription);
  };
  return {
    async connect() {
      const [a, b] = [open(), open()];
      await describe(a.peer, b.peer, await a.peer.createOffer());
      await describe(b.peer, a.peer, await b.peer.createAnswer());
      await until(() => [a, b].every(({ peer }) => peer.connectionState === 'connected'));
      return [a, b];
    },
  };
}

async function datachannel(): Promise<Stack> {
  const { Audio, PeerConnection } = await import('node-datachannel');
  const open = (ssrc: number): End & { peer: InstanceType<typeof PeerConnection>; isOpen: () => boolean } => {
    const peer = new PeerConnection('bench', {
      iceServers: [],
      bindAddress: HOST,
      disableAutoNegotiation: true,
    });
    const audio = new Audio('0', 'SendRecv');
    audio.addAudioCodec(0, 'PCMU/8000');
    audio.addSSRC(ssrc);
    const [track, next] = [peer.addTrack(audio), packets(ssrc)];
    let arrived = 0;
    track.onMessage(() => arrived++);
    return {
      peer,
      isOpen: () => track.isOpen(),
      send: () => void track.sendMessageBinary(next()),
      arrived: () => arrived,
    };
  };
  type Peer = ReturnType<typeof open>['peer'];
  const describe = async (from: Peer, to: Peer, type: 'offer' | 'answer'): Promise<void> => {
    from.setLocalDescription(type);
    await until(() => from.gatheringState() === 'complete');
    to.setRemoteDescription(from.localDescription()?.sdp ?? '', type);
  };
  return {
    async connect() {
      const [a, b] = [open(1), open(2)];
      await describe(a.peer, b.peer, 'offer');
      await describe(b.peer, a.peer, 'answer');
      await until(() => a.isOpen() && b.isOpen());
      return [a, b];
    },
  };
}

export const SECURE_STACKS: Readonly<Record<string, () => Promise<Stack>>> = { ours, werift, datachannel };
