// `live-calls BUS_NAME CHANNEL... PLAY RECORD`: a handler whose calls each have a live source of their own. Each is
// piped the samples of the 16 kHz file PLAY from another place in it, so no call can use what another has encoded.
import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { connectBus, Handler, PcmInput } from '../../streaming/index.js';

const WAV_HEADER_BYTES = 44;
const RATE_HZ = 16_000;

const [busName = '', ...rest] = process.argv.slice(2);
const [play = '', record = ''] = rest.slice(-2);
const speech = readFileSync(play).subarray(WAV_HEADER_BYTES);

function* looped(from: number): Generator<Buffer> {
  yield speech.subarray(from);
  for (;;) yield speech;
}

const bus = await connectBus();
const handler = new Handler(bus, (index) => ({
  source: Readable.from(looped((2 * RATE_HZ * index) % speech.length)).pipe(new PcmInput(RATE_HZ)),
  record: index === 0 ? record : `${record}.${index}`,
}));
await Promise.all(
  rest.slice(0, -2).map(async (channel) => (await handler.handleChannel(busName, channel)).closed),
);
await handler.close();
bus.close();
