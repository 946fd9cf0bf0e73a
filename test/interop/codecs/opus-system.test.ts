import { afterEach, expect, test, vi } from 'vitest';

afterEach(() => vi.unstubAllEnvs());

test.each([
  ['', /, the system's$/],
  ['wasm', /, in Wasm$/],
])('with libopus installed and TELEPATHY_MEDIA_OPUS="%s", the build is %s', async (choice, name) => {
  vi.stubEnv('TELEPATHY_MEDIA_OPUS', choice).resetModules();
  const { Libopus } = await import('../../../streaming/codecs/opus/libopus.js');
  await Libopus.load();
  expect(Libopus.loaded.name).toMatch(name);
});
