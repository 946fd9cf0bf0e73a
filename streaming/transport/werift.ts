import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type * as Werift from 'werift';

const require = createRequire(import.meta.url);

/**
 * Loads one of werift's own modules. Its entry point brings all of WebRTC and takes five times as long.
 * These paths are not a promise of werift's, which is why its version is pinned.
 */
export function weriftModule<Name extends keyof typeof Werift>(path: string): Pick<typeof Werift, Name> {
  return require(join(dirname(require.resolve('werift')), '../..', path)) as Pick<typeof Werift, Name>;
}
