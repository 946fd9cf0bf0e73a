#!/usr/bin/env node
// The command's first file. It loads the rest of the bundle as Node would, but with the code of earlier runs.
import { readFileSync } from 'node:fs';
import { CodeCache } from './code-cache.js';

/** scripts/bundle.js fills this in: a hash of the bundle, and its files. */
declare const BUNDLE: { readonly id: string; readonly files: readonly string[] };

/** Those that carry calls. */
const CACHED_COMMANDS = ['attach', 'handle', 'call', 'answer', 'cm'];

type Factory = (exports: object, require: (id: string) => unknown, filename: string, dirname: string) => void;

function runWith(cache: CodeCache): void {
  const loaded = new Map<string, object>();
  const load = (id: string): unknown => {
    if (!BUNDLE.files.includes(id)) return require(id);
    let exports = loaded.get(id);
    if (exports) return exports;
    loaded.set(id, (exports = {}));
    const filename = __dirname + id.slice(1);
    const source = `(function (exports, require, __filename, __dirname) {${readFileSync(filename, 'utf8')}\n})`;
    (cache.compile(id, source, filename).runInThisContext() as Factory)(exports, load, filename, __dirname);
    return exports;
  };
  process.on('exit', () => cache.save());
  load('./main.cjs');
}

const [, , command = ''] = process.argv;
if (CACHED_COMMANDS.includes(command)) runWith(new CodeCache(`${command}-${BUNDLE.id}`));
else require(`${__dirname}/main.cjs`);
