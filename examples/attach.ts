// Gives a call channel its media: sends two seconds of tone, and says what it hears.
// Run: node dist/examples/attach.js BUS_NAME CHANNEL
import { attach, PcmInput, PcmOutput } from 'telepathy-media';

const [busName = '', channel = ''] = process.argv.slice(2);
const [source, sink] = [new PcmInput(16_000), new PcmOutput(16_000)];
const call = await attach(busName, channel, { source, sink });
call.on('codec', (codec) => console.log(`codec ${codec}`));
call.on('digit', (digit) => console.log(`digit ${digit}`));

const tone = Int16Array.from({ length: 32_000 }, (_, n) => 8000 * Math.sin((2 * Math.PI * 440 * n) / 16_000));
source.write(Buffer.from(tone.buffer));

let bytes = 0;
for await (const pcm of sink) bytes += (pcm as Buffer).length;
console.log(`heard ${bytes / 32} ms`);
