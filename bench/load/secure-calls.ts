// `secure-calls NAME CALLS` runs that many ends of ICE + DTLS-SRTP calls against each other in this process, with
// PCMU in 20 ms packets, and prints the CPU microseconds that an end takes to send one frame and receive one.
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuUs } from '../measure.js';
import { SECURE_STACKS } from './secure-stacks.js';

const FRAME_MS = 20;
const TURNS = 4;
const AT_ONCE = 10;
const SETTLE_MS = 2000;
/** Spans an interval of ICE's consent checks and of RTCP, so that they are paid for. */
const SPAN_MS = 5000;

const [name = '', calls = ''] = process.argv.slice(2);
const stack = await SECURE_STACKS[name]?.();
if (!stack) throw new Error(`expected one of ${Object.keys(SECURE_STACKS).join(', ')}`);

const ends = [];
while (ends.length < Number(calls))
  ends.push(...(await Promise.all(Array.from({ length: AT_ONCE }, () => stack.connect()))).flat());
const senders = ends.flatMap(({ send }) => send ?? []);
// Calls are not in step with each other, so they send on four ticks, as ours do.
for (let turn = 0; turn < TURNS && senders.length > 0; turn++) {
  const due = senders.filter((_, index) => index % TURNS === turn);
  setInterval(() => due.forEach((send) => send()), FRAME_MS);
  await sleep(FRAME_MS / TURNS);
}

await sleep(SETTLE_MS);
const before = ends.map(({ arrived }) => arrived());
const [startUs, startMs] = [cpuUs(), performance.now()];
await sleep(SPAN_MS);
const [spentUs, dueFrames] = [cpuUs() - startUs, (performance.now() - startMs) / FRAME_MS];
const frames = ends.map(({ arrived }, index) => arrived() - (before[index] ?? 0));

// A stack that cannot keep up is charged for the frames that it did move.
if (Math.min(...frames) < dueFrames / 4) throw new Error('the audio of some call did not arrive');
console.log(spentUs / frames.reduce((sum, count) => sum + count));
// libdatachannel's threads would keep the process alive.
process.exit();
