// `dgram-floor HOST FIRST_PORT COUNT TICK_MS PEER_FIRST_PORT` does what paced-rtp.c does, with connected node:dgram
// sockets. It decodes and plays nothing.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';

const FRAME_MS = 20;
const SAMPLES = 160;

const [host = '', ...numbers] = process.argv.slice(2);
const [firstPort = 0, count = 0, tickMs = 0, peerFirstPort = 0] = numbers.map(Number);
const turns = FRAME_MS / tickMs;

const sockets = await Promise.all(
  Array.from({ length: count }, async (_, index) => {
    const socket = createSocket('udp4', () => undefined).bind(firstPort + 2 * index, host);
    await once(socket, 'listening');
    socket.connect(peerFirstPort + 2 * index, host);
    await once(socket, 'connect');
    return socket;
  }),
);

const packet = Buffer.alloc(12 + SAMPLES, 0xa0);
packet.writeUInt32BE(0x80000000);
const startMs = performance.now();
let tick = 0;

function sendDue(): void {
  for (; startMs + tick * tickMs <= performance.now() + 1; tick++) {
    packet.writeUInt32BE(Math.floor(tick / turns) * SAMPLES, 4);
    for (let index = tick % turns; index < count; index += turns) sockets[index]?.send(packet);
  }
  setTimeout(sendDue, Math.ceil(startMs + tick * tickMs - performance.now()));
}

sendDue();
