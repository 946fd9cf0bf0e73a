// Serves a page from which a browser calls a Telepathy account. See README.md in this folder.
import { parseArgs } from 'node:util';
import { startExample } from './example.js';

async function main(): Promise<void> {
  const { values } = parseArgs({
    options: {
      port: { type: 'string', default: '0' },
      play: { type: 'string' },
      record: { type: 'string' },
      'play-video': { type: 'string' },
      'record-video': { type: 'string' },
      codec: { type: 'string', multiple: true },
      'ice-backend': { type: 'string', default: 'werift' },
    },
  });
  const { play, record, codec: codecs, 'ice-backend': iceBackend } = values;
  if (iceBackend !== 'werift' && iceBackend !== 'datachannel')
    throw new Error('--ice-backend is werift or datachannel');

  const { 'play-video': playVideo, 'record-video': recordVideo } = values;
  const video = { playVideo, loopVideo: playVideo !== undefined, recordVideo };
  const example = await startExample(Number(values.port), {
    play,
    record,
    echo: !play,
    codecs,
    iceBackend,
    ...video,
  });
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void example.close());
  console.log(`Open ${example.url} in a browser on this machine. Ctrl-C stops.`);
}

main().catch((error: unknown) => {
  console.error(String(error));
  process.exitCode = 2;
});
