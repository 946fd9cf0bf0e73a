// What V8 compiled in earlier runs of a command. Node's own compile cache needs Node 22.
import {
  closeSync,
  existsSync,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { Script } from 'node:vm';

/** Each command, build and version of Node has a file of its own. */
const MAX_FILES = 16;
/** A file is written again once a run has compiled this much more than it holds. */
const GROWTH = 1.03;

/** The start of any cached code names V8's version and flags, and V8 takes it only under the same. */
function engineStamp(): string {
  return new Script('').createCachedData().toString('hex', 0, 16);
}

function cacheFolder(): string | undefined {
  const { XDG_CACHE_HOME: cache, HOME: home, NODE_DISABLE_COMPILE_CACHE: disabled } = process.env;
  if (disabled) return undefined;
  if (cache?.startsWith('/')) return `${cache}/telepathy-media`;
  // A service's home may be a name such as /nonexistent, which root would be able to create.
  return home?.startsWith('/') && existsSync(home) ? `${home}/.cache/telepathy-media` : undefined;
}

/** V8 runs damaged code without a check, so a file holds everything twice: Node has no quicker checksum to load. */
function pack(entries: readonly (readonly [name: string, code: Buffer])[]): Buffer {
  const index = Buffer.from(`${JSON.stringify(entries.map(([name, { length }]) => [name, length]))}\n`);
  const parts = [index, ...entries.map(([, code]) => code)];
  return Buffer.concat([...parts, ...parts]);
}

function unpack(bytes: Buffer): Map<string, Buffer> {
  const half = bytes.length >> 1;
  if (!bytes.subarray(0, half).equals(bytes.subarray(half))) throw new Error('it is damaged');
  let at = bytes.indexOf('\n') + 1;
  const index = JSON.parse(bytes.toString('latin1', 0, at)) as [name: string, length: number][];
  return new Map(index.map(([name, length]) => [name, bytes.subarray(at, (at += length))]));
}

/** It is code, so it must be as safe from other users as the program is. */
function readOwnFile(path: string): Buffer {
  const file = openSync(path, 'r');
  try {
    const { uid, mode } = fstatSync(file);
    if (uid !== process.geteuid?.() || mode & 0o022) throw new Error('another user could have written it');
    return readFileSync(file);
  } finally {
    closeSync(file);
  }
}

function replaceFile(path: string, bytes: Buffer): void {
  const folder = dirname(path);
  // Under sudo, HOME may still be the user's, and root should leave nothing there.
  let existing = folder;
  while (!statSync(existing, { throwIfNoEntry: false })) existing = dirname(existing);
  if (statSync(existing).uid !== process.geteuid?.()) return;
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const draft = `${path}.${process.pid}`;
  try {
    writeFileSync(draft, bytes, { mode: 0o600, flag: 'wx' });
    renameSync(draft, path);
  } finally {
    // Half a draft would keep a full disk full.
    rmSync(draft, { force: true });
  }
  const files = readdirSync(folder)
    .filter((name) => /\.v8(\.\d+)?$/.test(name))
    .map((name) => join(folder, name));
  const ageOf = new Map(files.map((file) => [file, -statSync(file).mtimeMs]));
  files.sort((a, b) => (ageOf.get(a) ?? 0) - (ageOf.get(b) ?? 0));
  for (const file of files.slice(MAX_FILES)) rmSync(file, { force: true });
}

/** A cache that cannot be read or written costs only time, so neither is an error. */
export class CodeCache {
  readonly #stamp = engineStamp();
  readonly #path: string | undefined;
  readonly #scripts = new Map<string, Script>();
  readonly #stored = new Map<string, Buffer>();

  /** `key` tells apart all that is compiled under the same names: V8 compares no more than a script's length. */
  constructor(key: string) {
    const folder = cacheFolder();
    this.#path = folder && `${folder}/${key}-${process.arch}-${this.#stamp}.v8`;
    try {
      if (this.#path) this.#stored = unpack(readOwnFile(this.#path));
    } catch {
      // There is none yet, or it will be replaced.
    }
  }

  compile(name: string, source: string, filename: string): Script {
    const script = new Script(source, { filename, cachedData: this.#stored.get(name) });
    if (script.cachedDataRejected) this.#stored.delete(name);
    this.#scripts.set(name, script);
    return script;
  }

  /** Stores the code, with every function that has run by now, if that is much more than was stored. */
  save(): void {
    // A flag has been set since the start, and the next run would start without it.
    if (!this.#path || engineStamp() !== this.#stamp) return;
    const entries = new Map(this.#stored);
    for (const [name, script] of this.#scripts) {
      const code = script.createCachedData();
      if (code.length > (entries.get(name)?.length ?? 0)) entries.set(name, code);
    }
    const sizeOf = (all: Map<string, Buffer>): number =>
      [...all.values()].reduce((sum, { length }) => sum + length, 0);
    try {
      if (sizeOf(entries) > GROWTH * sizeOf(this.#stored)) replaceFile(this.#path, pack([...entries]));
    } catch {
      // The folder is not ours to write, or the disk is full.
    }
  }
}
