import { Writable } from 'node:stream';
import { expect, test } from 'vitest';
import { recordToPipe } from '../../../streaming/io/pipe-recording.js';

test('a write that fails after the last sample has been handed over is told', async () => {
  const pipe = new Writable({
    write: (_chunk, _, done) => void setTimeout(done, 10, new Error('it is full')),
  });
  const problems = [];
  const sink = recordToPipe('out.raw', pipe, 8000, (message) => problems.push(message));
  sink.write(new Int16Array(160), 8000);
  await sink.close();
  expect(problems).toEqual(['cannot go on recording to out.raw: it is full']);
});
