import { expect, test } from 'vitest';
import { CLI, run } from '../support/process.js';

const selftest = (scopes, ...args) =>
  run(process.execPath, [CLI, 'selftest', '--transport', 'ice', ...args], {
    env: { TELEPATHY_MEDIA_LOG: scopes },
  });

test('the variable picks scopes, in which ICE tells its checks and its choice', async () => {
  const { stderr } = await selftest('ice');
  expect(stderr).toMatch(/\[ice\] checked \S+ -> \S+: success/);
  expect(stderr).toMatch(
    /\[ice\] chose \S+ \(host\) -> \S+ \(\w+\) for component 1: it has the highest priority/,
  );
  expect(stderr).not.toMatch(/\[(?!ice)\w+\]/);
});

test('an unknown scope is refused', async () => {
  expect(await selftest('icy')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('no log scope "icy"'),
  });
});
