// Joins the command's compiled modules into a few CommonJS files. A connection manager may spawn the command for
// each call, and Node takes several times as long to load a hundred ES modules as to do all else that a call needs.
// The library is not bundled.
import { build } from 'rolldown';

const FOLDER = 'dist/bin';
export const COMMAND = `${FOLDER}/telepathy-media.cjs`;

/** @type {[file: string, pattern: RegExp, replacement: string][]} */
const EDITS = [
  // Node takes 4 ms over the first name that starts with #.
  ['kernel/kernel.js', /createRequire\(.*'#kernel'\)/, "__dirname + '/../../build/kernel.wasm'"],
];

/** @type {(code: string, id: string) => string | undefined} */
function edit(code, id) {
  const [, pattern, replacement = ''] = EDITS.find(([file]) => id.endsWith(file)) ?? [];
  if (pattern && !pattern.test(code)) throw new Error(`${id} no longer has ${pattern}`);
  return pattern && code.replace(pattern, replacement);
}

export async function bundle() {
  await build({
    input: { 'telepathy-media': 'dist/cli/main.js', 'media-thread': 'dist/streaming/threads/worker.js' },
    platform: 'node',
    external: (id) => /^[a-z@]/.test(id) && !id.startsWith('dist/'),
    checks: { ineffectiveDynamicImport: false },
    plugins: [{ name: 'edits', transform: edit }],
    output: {
      dir: FOLDER,
      format: 'cjs',
      strict: true,
      entryFileNames: '[name].cjs',
      chunkFileNames: '[name].cjs',
      comments: false,
    },
  });
}
