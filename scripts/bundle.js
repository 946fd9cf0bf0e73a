// Joins the command's compiled modules into a few CommonJS files. A connection manager may spawn the command for
// each call, and Node takes several times as long to load a hundred ES modules as to do all else that a call needs.
// The library is not bundled.
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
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

/**
 * Cached code cannot use `import()`, so a file that Node loads does it. For Node's own modules `require` will do,
 * and spares starting the loader of ES modules.
 * @param {string} code
 */
function withoutImports(code) {
  return code
    .replaceAll(/\bimport\(("node:\w+")\)/g, 'Promise.resolve(require($1))')
    .replaceAll(/(?<![.\w])import\(/g, 'require("./import.cjs")(');
}

const EXPORTED_GETTER =
  /^Object\.defineProperty\(exports, ['"]([\w$]+)['"], \{\s+enumerable: true,\s+get: function ?\(\) \{\s+return ([\w$]+);\s+\}\s+\}\);/gm;

/**
 * Rolldown has one file reach another's names through getters, so each use is a call, which V8 then sets out to
 * optimize. Only a name that can change needs one.
 * @param {string} code
 */
function withPlainExports(code) {
  const changing = new Set(code.match(/(?<=^let )[\w$]+/gm));
  return code.replace(EXPORTED_GETTER, (getter, name, local) =>
    changing.has(local) ? getter : `exports.${name} = ${local};`,
  );
}

/** @type {import('rolldown').OutputOptions} */
const OUTPUT = {
  dir: FOLDER,
  format: 'cjs',
  strict: true,
  entryFileNames: '[name].cjs',
  chunkFileNames: '[name].cjs',
  comments: false,
};

export async function bundle() {
  const { output } = await build({
    input: { main: 'dist/cli/main.js', 'media-thread': 'dist/streaming/threads/worker.js' },
    platform: 'node',
    external: (id) => /^[a-z@]/.test(id) && !id.startsWith('dist/'),
    checks: { ineffectiveDynamicImport: false },
    plugins: [
      { name: 'edits', transform: edit, renderChunk: (code) => withPlainExports(withoutImports(code)) },
    ],
    output: OUTPUT,
  });
  writeFileSync(`${FOLDER}/import.cjs`, 'module.exports = (name) => import(name);\n');

  const chunks = output.filter((file) => file.type === 'chunk');
  const hash = chunks.reduce((sum, { code }) => sum.update(code), createHash('sha256'));
  const contents = {
    id: hash.digest('hex').slice(0, 16),
    files: chunks.map(({ fileName }) => `./${fileName}`),
  };
  await build({
    input: { 'telepathy-media': 'dist/cli/launch/launch.js' },
    platform: 'node',
    output: { ...OUTPUT, intro: `const BUNDLE = ${JSON.stringify(contents)};` },
  });
}
