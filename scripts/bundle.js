// Joins the command's compiled modules into a few CommonJS files. A connection manager may spawn the command for
// each call, and Node takes several times as long to load a hundred ES modules as to do all else that a call needs.
// The library is not bundled.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'rolldown';

const FOLDER = 'dist/bin';
export const COMMAND = `${FOLDER}/telepathy-media.cjs`;

/** Lets the bundler see what is required of dbus-next, the one package that every call needs. */
const withDbusNext = {
  name: 'dbus-next',
  /** @type {(code: string, id: string) => string | undefined} */
  transform: (code, id) =>
    id.endsWith('bus/dbus-next.js') ? code.replace(/^const require = .*$/m, '') : undefined,
};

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
    plugins: [withDbusNext],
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
