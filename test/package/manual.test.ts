// Follows the README and the walk-throughs as a reader does: block by block, in an empty project. The first line of a
// block may say more:
//   `// NAME` is a program, which is saved under that name;
//   `# Leave this running` gets a terminal of its own;
//   `# Put in your own` sets the reader's details, which the test gives in its place.
// The desktop's walk-through needs a sound server, and is in test/interop/telepathy/desktop.test.ts.
import { mkdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { desktop } from '../support/desktop.js';
import { PASSWORD } from '../support/kamailio.js';
import { blocksOf } from '../support/manual.js';
import { JUDGES_AUDIO, PACKAGE, start, until } from '../support/process.js';
import { provider } from '../support/provider.js';

/** Every command must succeed. Gives all that they printed, and the path of a file that they made. */
async function follow(blocks, details = {}) {
  const { home, env, bus } = await desktop(details, { missionControl: false });
  mkdirSync(join(home, 'node_modules'));
  symlinkSync(PACKAGE, join(home, 'node_modules/telepathy-media'));
  const shell = (code) => start('bash', ['-ec', code], { cwd: home, env });
  const isManagerUp = () =>
    bus.peer('org.freedesktop.Telepathy.ConnectionManager.tpmedia').then(
      () => true,
      () => false,
    );

  let printed = '';
  for (const { language, code } of blocks) {
    if (language === 'js') {
      writeFileSync(join(home, /^\/\/ (\S+)\n/.exec(code)[1]), code);
    } else if (code.startsWith('# Put in your own')) {
      expect(code.match(/\w+(?==|\n$)/g)).toEqual(Object.keys(details));
    } else if (code.startsWith('# Leave this running')) {
      const running = shell(code);
      // `cm` prints nothing.
      await (code.includes(' cm ') ? until('the manager', isManagerUp) : running.prints(/waiting|ready/));
    } else {
      const running = shell(code);
      const status = await running.exited;
      expect(status, `${code}${running.stdout}${running.stderr}`).toBe(0);
      printed += running.stdout + running.stderr;
    }
  }
  return { printed, file: (name) => join(home, name) };
}

test('the README leads to a call from a terminal and from a program', JUDGES_AUDIO, async () => {
  // install.test.ts has run the blocks that install.
  const { printed, file } = await follow(
    blocksOf('README.md').slice(blocksOf('README.md', 'Install').length),
  );
  expect(printed).toMatch(/heard hello\.wav.*the echo came back/s);
  expect(readFileSync(file('call.html'), 'utf8')).toContain('Passed');
});

test('the walk-through for testers works as written', JUDGES_AUDIO, async () => {
  const { me } = await provider();
  const { printed, file } = await follow(blocksOf('docs/testing.md'), {
    me,
    friend: 'bob',
    password: PASSWORD,
  });
  expect(printed).toMatch(/heard hello\.wav.*keys 123.*sip:bob@.*404.*20 succeeded.*hung up after 9/s);
  for (const name of ['heard.wav', 'call.html', 'call.pcap'])
    expect(statSync(file(name)).size).toBeGreaterThan(5000);
});

test('the walk-through for programmers works as written', JUDGES_AUDIO, async () => {
  const { printed, file } = await follow(blocksOf('docs/programming.md'));
  expect(printed).toContain('UserRequested');
  expect(Number(/with (\d+) ms of sound/.exec(printed)[1])).toBeGreaterThan(1000);
  for (const name of ['heard.wav', 'heard.wav.1']) expect(statSync(file(name)).size).toBeGreaterThan(50_000);
});
