// npm runs this to build us. When it installs a folder as a dependency, it does not first install that
// folder's own tools, so a clone that was never set up gets them here.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './run.js';

await import(existsSync(join(root, 'node_modules/.bin/asc')) ? './build.js' : './setup.js');
