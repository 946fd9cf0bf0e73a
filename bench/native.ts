import { execFileSync } from 'node:child_process';
import { mkdirSync, renameSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';

/**
 * Compiles a C peer into build/native, unless that is up to date, and returns the program's path.
 * `source` is relative to the project's root, where tests and benchmarks run. A library is a pkg-config name.
 */
export function compile(source: string, libraries: readonly string[] = []): string {
  const folder = join(process.cwd(), 'build', 'native');
  const program = join(folder, basename(source, '.c'));
  if ((statSync(program, { throwIfNoEntry: false })?.mtimeMs ?? 0) > statSync(source).mtimeMs) return program;

  const flags = libraries.flatMap((library) =>
    execFileSync('pkg-config', ['--cflags', '--libs', library], { encoding: 'utf8' }).trim().split(/\s+/),
  );
  mkdirSync(folder, { recursive: true });
  // Two test files may want the same program at once.
  const partial = `${program}.${process.pid}`;
  execFileSync('gcc', ['-O2', '-o', partial, source, ...flags, '-lm']);
  renameSync(partial, program);
  return program;
}
