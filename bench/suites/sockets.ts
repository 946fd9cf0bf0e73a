// What it costs to move one PCMU packet out of one socket and into another, with 100 sockets paced at 20 ms.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Connection } from 'werift';
import type { TransportKind } from '../../src/model/candidates.js';
import type { Credentials } from '../../src/model/media.js';
import { PACKET_BLOCK_BYTES } from '../../streaming/engine/link.js';
import { Block } from '../../streaming/kernel/block.js';
import { openPath } from '../../streaming/transport/open-transport.js';
import type { Path } from '../../streaming/transport/transport.js';
import { cpuUs, median, type Row, type Suite } from '../measure.js';

const HOST = '127.0.0.1';
const PAIRS = 50;
const PACKET_BYTES = 172;
const FRAME_MS = 20;
/** One round spans an interval of ICE's consent checks, so that they are paid for. */
const FRAMES = 250;
const ROUNDS = 3;

interface End {
  send(): void;
  close(): unknown;
}

/** Makes two ends that send to each other. */
type Link = (arrived: () => boolean) => Promise<End[]>;

const block = new Block(PACKET_BLOCK_BYTES);
const packet = Buffer.alloc(PACKET_BYTES, 0x80);
block.bytes.set(packet);

const bareDgram: Link = async (arrived) => {
  const [a, b] = [createSocket('udp4', arrived).bind(0, HOST), createSocket('udp4', arrived).bind(0, HOST)];
  await Promise.all([once(a, 'listening'), once(b, 'listening')]);
  a.connect(b.address().port, HOST);
  b.connect(a.address().port, HOST);
  await Promise.all([once(a, 'connect'), once(b, 'connect')]);
  return [a, b].map((socket) => ({ send: () => socket.send(packet), close: () => socket.close() }));
};

function introduce(from: Path, to: Path, controlling: boolean): void {
  let credentials: Credentials | undefined;
  from.on('credentials', (given) => (credentials = given));
  from.on('candidates', (candidates) =>
    to.setEndpoint('far', { candidates, credentials, controlling, iceLite: false }),
  );
}

const ours =
  (kind: TransportKind): Link =>
  async (arrived) => {
    const open = (): Promise<Path> => openPath(kind, arrived, { addresses: [HOST] });
    const [a, b] = [await open(), await open()];
    introduce(a, b, true);
    introduce(b, a, false);
    for (const path of [a, b]) path.gather({ stun: [], relays: [] });
    while (!a.pair || !b.pair) await sleep(1);
    return [a, b].map((path) => ({
      send: () => path.sendRtp(block, PACKET_BYTES),
      close: () => path.close(),
    }));
  };

const weriftIce: Link = async (arrived) => {
  const options = { useIpv4: false, useIpv6: false, additionalHostAddresses: [HOST] };
  const [a, b] = [new Connection(true, options), new Connection(false, options)];
  for (const [from, to] of [
    [a, b],
    [b, a],
  ] as const) {
    from.stunServer = undefined;
    from.onData.subscribe(arrived);
    await from.gatherCandidates();
    to.setRemoteParams({
      iceLite: false,
      usernameFragment: from.localUsername,
      password: from.localPassword,
    });
    to.remoteCandidates = from.localCandidates;
  }
  await Promise.all([a.connect(), b.connect()]);
  return [a, b].map((connection) => ({
    send: () => void connection.send(packet),
    close: () => connection.close(),
  }));
};

/** CPU for each packet that arrived. */
async function packetUs(link: Link): Promise<number> {
  let arrivals = 0;
  const ends: End[] = [];
  for (let pair = 0; pair < PAIRS; pair++) ends.push(...(await link(() => ++arrivals > 0)));
  const start = cpuUs();
  for (let frame = 0; frame < FRAMES; frame++) {
    for (const end of ends) end.send();
    await sleep(FRAME_MS);
  }
  const spentUs = cpuUs() - start;
  await Promise.all(ends.map((end) => end.close()));
  return spentUs / arrivals;
}

export const run: Suite = async (): Promise<Row[]> => {
  const links = [bareDgram, ours('raw'), ours('ice'), weriftIce];
  const rounds = links.map((): number[] => []);
  for (let round = 0; round < ROUNDS; round++)
    for (const [index, link] of links.entries()) rounds[index]?.push(await packetUs(link));
  const [bare = NaN, raw = NaN, ice = NaN, werift = NaN] = rounds.map(median);
  return [
    { measure: 'Raw_UDP, send + receive', unit: 'µs', ours: raw, peers: { 'connected node:dgram': bare } },
    {
      measure: 'ICE, send + receive + consent',
      unit: 'µs',
      ours: ice,
      peers: { 'connected node:dgram': bare, werift },
    },
  ];
};
