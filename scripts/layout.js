// Checks the imports of the source against the layout in docs/architecture.md. Imports of types count too.
// `node scripts/layout.js [ROOT]` prints each fault, and exits 1 if there is any.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { root } from './run.js';

/**
 * The entries of a folder from the top down. Each may import those on its own line and below.
 * @type {Record<string, string[]>}
 */
const LAYERS = {
  '': ['bench examples', 'cli', 'phone', 'streaming', 'src'],
  src: ['sip loopback', 'cm', 'client sdp', 'bus', 'spec', 'util', 'model'],
  streaming: [
    'index.ts attach.ts handler.ts threads',
    'drivers',
    'media',
    'transport codecs io runtime',
    'engine',
    'native',
    'kernel',
  ],
};

/** @type {[importer: RegExp, imported: RegExp, reason: string][]} */
const BARRED = [
  [
    /^streaming\/engine\//,
    /^(node:(dgram|net|tls|timers)|werift|src\/(bus|spec)\/|streaming\/native\/)/,
    'the engine knows no bus, socket or clock',
  ],
  [/^streaming\//, /^src\/(cm|sip|sdp|loopback|client)\//, 'streaming/ does no signalling'],
  [/^(?!streaming\/native\/|bench\/)/, /^koffi$/, 'only streaming/native/ loads koffi'],
];

/** @type {(file: string) => string[]} */
function importsOf(file) {
  return [...readFileSync(file, 'utf8').matchAll(/\b(?:from |import ?\(?|require\()'([^']+)'/g)].map(
    ([, name = '']) => (name.startsWith('.') ? join(dirname(file), name).replace(/\.js$/, '.ts') : name),
  );
}

/**
 * Where two paths part: their common folder, and the entry of it that each lies in.
 * @type {(from: string, to: string) => [folder: string, from: string, to: string]}
 */
function fork(from, to) {
  const [a, b] = [from.split('/'), to.split('/')];
  const depth = a.findIndex((name, index) => name !== b[index]);
  return [a.slice(0, depth).join('/'), a[depth] ?? '', b[depth] ?? ''];
}

/** @type {(file: string, imported: string) => string | undefined} */
function whyWrongWay(file, imported) {
  const [folder, ...entries] = fork(file, imported);
  const layers = LAYERS[folder];
  if (!layers) return undefined;
  const [from = -1, to = -1] = entries.map((entry) =>
    layers.findIndex((line) => line.split(' ').includes(entry)),
  );
  if (from < 0 || to < 0) return `${entries[from < 0 ? 0 : 1]} has no place in the layout`;
  return to < from ? `${entries[1]} lies above ${entries[0]}` : undefined;
}

/**
 * The shortest way from an entry back to itself.
 * @type {(edges: Map<string, Set<string>>, start: string) => string[] | undefined}
 */
function circleThrough(edges, start) {
  const ways = new Map([[start, [start]]]);
  for (const [entry, way] of ways) {
    for (const next of edges.get(entry) ?? []) {
      if (next === start) return [...way, start];
      if (!ways.has(next)) ways.set(next, [...way, next]);
    }
  }
  return undefined;
}

process.chdir(process.argv[2] ?? root);
const files = (LAYERS[''] ?? [])
  .flatMap((line) => line.split(' '))
  .filter((folder) => existsSync(folder))
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, String(name))))
  .filter((file) => file.endsWith('.ts'));

/** @type {string[]} */
const faults = [];
/** Among the files and folders that lie side by side. @type {Map<string, Set<string>>} */
const edges = new Map();
for (const file of files) {
  for (const imported of importsOf(file)) {
    const isOurs = files.includes(imported);
    const barred = BARRED.find(([from, to]) => from.test(file) && to.test(imported))?.[2];
    const reason = barred ?? (isOurs ? whyWrongWay(file, imported) : undefined);
    if (reason) faults.push(`${file} imports ${imported}, but ${reason}`);
    if (!isOurs) continue;
    const [folder, from, to] = fork(file, imported);
    edges.set(join(folder, from), (edges.get(join(folder, from)) ?? new Set()).add(join(folder, to)));
  }
}
// Files of one folder may name each other's types; oxlint forbids a circle of values.
for (const folder of [...edges.keys()].filter((entry) => !entry.endsWith('.ts'))) {
  const circle = circleThrough(edges, folder);
  if (circle) faults.push(`a circle of imports: ${circle.join(' -> ')}`);
}

for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
