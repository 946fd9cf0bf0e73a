// Joins the command's compiled modules into a few CommonJS files. A connection manager may spawn the command for
// each call, and Node takes several times as long to load a hundred ES modules as to do all else that a call needs.
// The library is not bundled.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'rolldown';

const FOLDER = 'dist/bin';
export const COMMAND = `${FOLDER}/telepathy-media.cjs`;

/** @type {[file: string, pattern: RegExp, replacement: string][]} */
const EDITS = [
  // Lets the bundler see what is required of dbus-next, the one package that every call needs.
  ['bus/dbus-next.js', /^const require = .*$/m, ''],
  // It takes 5 ms to load, for a way to authenticate that we never ask for.
  ['dbus-next/lib/handshake.js', /^const crypto = .*$/m, ''],
  // We write messages ourselves, and read 64-bit numbers as BigInt.
  ['dbus-next/lib/message.js', /^const marshall = .*$/m, ''],
  ['dbus-next/lib/dbus-buffer.js', /^const JSBI = .*$/m, ''],
  // Node takes 4 ms over the first name that starts with #.
  ['kernel/kernel.js', /createRequire\(.*'#kernel'\)/, "__dirname + '/../../build/kernel.wasm'"],
];

/** @type {(code: string, id: string) => string | undefined} */
function edit(code, id) {
  const [, pattern, replacement = ''] = EDITS.find(([file]) => id.endsWith(file)) ?? [];
  if (pattern && !pattern.test(code)) throw new Error(`${id} no longer has ${pattern}`);
  return pattern && code.replace(pattern, replacement);
}

/** @param {string[]} modules */
function licencesOf(modules) {
  const packages = new Set(modules.flatMap((id) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(id) ?? []));
  const notices = [...packages].sort().map((folder) => {
    const { name, license } = /** @type {{ name: string, license: string }} */ (
      JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
    );
    const files = readdirSync(folder).filter((file) => /^licen[cs]e/i.test(file));
    return [
      `# ${name} (${license})\n`,
      ...files.map((file) => readFileSync(join(folder, file), 'utf8')),
    ].join('\n');
  });
  return notices.join('\n');
}

export async function bundle() {
  const { output } = await build({
    input: { 'telepathy-media': 'dist/cli/main.js', 'media-thread': 'dist/streaming/threads/worker.js' },
    platform: 'node',
    external: (id, importer) =>
      /^[a-z@]/.test(id) && !/^(dist|dbus-next)\//.test(id) && !importer?.includes('node_modules'),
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
  writeFileSync(
    `${FOLDER}/LICENSES.md`,
    licencesOf(output.flatMap((chunk) => ('moduleIds' in chunk ? chunk.moduleIds : []))),
  );
}
