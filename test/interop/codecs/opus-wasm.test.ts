// The same tests, on a system that has no libopus of its own.
import { expect, test, vi } from 'vitest';
import { Libopus } from '../../../streaming/codecs/opus/libopus.js';
import '../../streaming/codecs/decoders.fuzz.test.js';
import './opus.test.js';

vi.mock('../../../streaming/native/ffi.js', () => ({
  loadKoffi() {
    throw new Error('not here');
  },
}));

test('libopus-wasm stands in', () => {
  expect(Libopus.loaded.name).toMatch(/^libopus .*, in Wasm$/);
});

test.each([
  ['system', "the system's libopus cannot be used: not here"],
  ['fast', 'TELEPATHY_MEDIA_OPUS should be system or wasm, not "fast"'],
])('TELEPATHY_MEDIA_OPUS=%s is an error', async (choice, message) => {
  vi.stubEnv('TELEPATHY_MEDIA_OPUS', choice).resetModules();
  const fresh = await import('../../../streaming/codecs/opus/libopus.js');
  await expect(fresh.Libopus.load()).rejects.toThrow(message);
  vi.unstubAllEnvs();
});
