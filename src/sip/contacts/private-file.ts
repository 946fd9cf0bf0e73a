import type { BigIntStats } from 'node:fs';
import { mkdir, open, readFile, rename, rm, stat, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';

const MAX_BYTES = 32 * 1024 * 1024;

function checkSize(bytes: number): void {
  if (bytes > MAX_BYTES) throw new Error(`the limit is ${MAX_BYTES} bytes`);
}

const stampOf = (stats: BigIntStats | undefined): string => `${stats?.ino} ${stats?.size} ${stats?.mtimeNs}`;

/** Closes an open file or folder once it is on the disk, with `bytes` in it if they are given. */
async function sync(file: FileHandle, bytes?: Buffer): Promise<void> {
  try {
    if (bytes) await file.writeFile(bytes);
    await file.sync();
  } finally {
    await file.close();
  }
}

const syncFolder = async (path: string): Promise<void> => sync(await open(path, 'r'));

/** A file that only its user can read, and that a crash at any moment leaves either as it was or as it should be. */
export class PrivateFile {
  readonly path: string;
  /** Tells the file that we last read or wrote from any other. */
  #stamp: string | undefined;

  constructor(path: string) {
    this.path = path;
  }

  /** Undefined if there is no such file. */
  async read(): Promise<Buffer | undefined> {
    const stats = await this.#stat();
    this.#stamp = stampOf(stats);
    if (!stats) return undefined;
    if (!stats.isFile()) throw new Error('it is not a plain file');
    checkSize(Number(stats.size));
    return readFile(this.path);
  }

  /** Resolves once it is on the disk. One write at a time, and only over what `read` saw. */
  async write(bytes: Buffer): Promise<void> {
    checkSize(bytes.length);
    const stats = await this.#stat();
    if (stats && stampOf(stats) !== this.#stamp)
      throw new Error('another program has changed it; connect again to read it');
    const draft = `${this.path}.new`;
    await this.#makeFolder();
    await rm(draft, { force: true });
    try {
      await sync(await open(draft, 'wx', 0o600), bytes);
      await rename(draft, this.path);
    } catch (error) {
      await rm(draft, { force: true });
      throw error;
    }
    this.#stamp = stampOf(await this.#stat());
    await syncFolder(dirname(this.path));
  }

  async #makeFolder(): Promise<void> {
    const first = await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
    if (first === undefined) return;
    for (let made = dirname(this.path); made.startsWith(first); made = dirname(made))
      await syncFolder(dirname(made));
  }

  #stat(): Promise<BigIntStats | undefined> {
    return stat(this.path, { bigint: true }).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ENOENT') throw error;
      return undefined;
    });
  }
}
