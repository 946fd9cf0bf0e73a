import { createRequire, Module } from 'node:module';
import { dirname, join } from 'node:path';
import type * as Werift from 'werift';

const require = createRequire(import.meta.url);

/** A package's name, or a path within werift. */
function resolve(name: string): string {
  const entry = require.resolve('werift');
  return name.endsWith('.js') ? join(dirname(entry), '../..', name) : createRequire(entry).resolve(name);
}

/**
 * Loads one of werift's own modules. Its entry point brings all of WebRTC and takes five times as long.
 * These paths are not a promise of werift's, which is why its version is pinned.
 */
export function weriftModule<Name extends keyof typeof Werift>(path: string): Pick<typeof Werift, Name> {
  return require(resolve(path)) as Pick<typeof Werift, Name>;
}

/**
 * Runs `load` with these exports in place of the modules that they are named after, unless those are loaded already.
 * Node then forgets all that was loaded meanwhile, so a program that uses werift itself gets the real thing.
 */
export function withStandIns<Result>(standIns: Record<string, object>, load: () => Result): Result {
  const before = new Set(Object.keys(require.cache));
  for (const [name, exports] of Object.entries(standIns)) {
    const file = resolve(name);
    require.cache[file] ??= Object.assign(new Module(file), { exports, loaded: true });
  }
  try {
    return load();
  } finally {
    for (const file of Object.keys(require.cache)) if (!before.has(file)) delete require.cache[file];
  }
}
