// Collects the declarations that an entry point exports, and all that they refer to, from tsc's .d.ts files.
import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';

const DECLARATION = /^(?:export )?(?:declare )?(?:abstract )?(?:class|interface|type|function|const) (\w+)/;
const modules = new Map();

/** A module's own declarations, the names that it takes from others, and the names that it exports. */
function read(file) {
  if (modules.has(file)) return modules.get(file);
  const module = { declared: new Map(), linked: new Map(), exported: new Set(), stars: [] };
  modules.set(file, module);
  const text = readFileSync(file, 'utf8').replace(/ *\/\*\*[^]*?\*\/\n| *#private;\n/g, '');
  const target = (path) => resolve(dirname(file), path.replace(/\.js$/, '.d.ts'));

  for (const statement of text.trim().split(/\n(?=[a-z])/)) {
    const exported = statement.startsWith('export ');
    const [, names, path] = /^(?:im|ex)port (?:type )?([^]*?)(?: from '(.*)')?;$/.exec(statement) ?? [];
    const name = DECLARATION.exec(statement)?.[1];
    if (name) {
      module.declared.set(name, [...(module.declared.get(name) ?? []), statement]);
      if (exported) module.exported.add(name);
    } else if (names === '*') module.stars.push(target(path));
    else {
      for (const [, original, alias = original] of names?.matchAll(/(?:type )?(\*|\w+)(?: as (\w+))?/g) ??
        []) {
        if (path?.startsWith('.')) module.linked.set(alias, [target(path), original]);
        if (exported) module.exported.add(alias);
      }
    }
  }
  return module;
}

export function exportsOf(file) {
  const { exported, stars } = read(resolve(file));
  return [...exported, ...stars.flatMap(exportsOf)].sort((a, b) => a.localeCompare(b, 'en'));
}

/** Adds the text of each declaration that `name` reaches to `found`. */
export function collect(file, name, found, seen = new Set()) {
  if (seen.has(`${file} ${name}`)) return;
  seen.add(`${file} ${name}`);
  const { declared, linked, stars } = read(resolve(file));
  if (name === '*') for (const each of exportsOf(file)) collect(file, each, found, seen);
  else if (linked.has(name)) collect(...linked.get(name), found, seen);
  else if (!declared.has(name)) for (const star of stars) collect(star, name, found, seen);

  for (const statement of declared.get(name) ?? []) {
    const inline = /import\("(\.[^"]*)\.js"\)\.(\w+)/g;
    for (const [, path, other] of statement.matchAll(inline))
      collect(resolve(dirname(file), `${path}.d.ts`), other, found, seen);
    const text = statement.replace(inline, '$2').replace(/^(export )?(declare )?/, '');
    found.add(text);
    const code = text.replace(/(["']).*?\1/g, '');
    for (const [word] of code.matchAll(/\b\w+\b(?!\??[:(])/g))
      if (declared.has(word) || linked.has(word)) collect(file, word, found, seen);
  }
}
