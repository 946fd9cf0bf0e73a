import { mkdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { run } from '../../support/process.js';

const RIGHT = `
await media.call('AcknowledgeDTMFChange', 5, 2);
media.on('RemoteMediaDescriptionsChanged', (changed) => changed.get(1)?.['key']?.signature);
const [path]: readonly [string, unknown] = await media.get('MediaDescriptionOffer');`;

const WRONG = [
  `media.call('Acknowledge', 5, 2);`,
  `media.call('AcknowledgeDTMFChange', '5', 2);`,
  `media.call('Fail', [0, 12, 'name']);`,
  `media.on('DTMFChangeRequested', (event: string) => event);`,
  `media.get('Packetisation');`,
  `variant('a{uu}', { 1: 2 });`,
  `bus.export('/').implement(tp.Mute, { methods: {}, properties: { LocalMuteState: () => 0 } });`,
];

test('a wrong member name or argument type is a compile error', async () => {
  const head = `import type { Bus, Proxy } from '../../dist/src/bus/index.js';
import { tp, variant } from '../../dist/src/spec/index.js';
declare const bus: Bus, media: Proxy<typeof tp.ContentMedia>;${RIGHT}`;
  mkdirSync('build/types', { recursive: true });
  writeFileSync('build/types/wrong.ts', [head, ...WRONG].join('\n'));
  const options =
    '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --types node --pretty false';
  const { stdout } = await run('node_modules/.bin/tsc', [...options.split(' '), 'build/types/wrong.ts']);
  const lines = [...stdout.matchAll(/wrong\.ts\((\d+),/g)].map(([, line]) => Number(line));
  expect(lines).toEqual(WRONG.map((_, index) => head.split('\n').length + 1 + index));
});
