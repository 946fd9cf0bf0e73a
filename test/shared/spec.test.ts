import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { methodOf, propertyOf, signalOf } from '../../src/spec/declaration.js';
import * as enums from '../../src/spec/enums.js';
import { tp } from '../../src/spec/index.js';

const spec = JSON.parse(readFileSync('../shared/spec/telepathy-0.27.4.json', 'utf8'));
const each = (members, describe) =>
  Object.fromEntries(Object.keys(members).map((name) => [name, describe(name)]));
const pairs = (args) => args.each.map(({ name, signature }) => [name, signature]);

// The table lacks Channel.Type.Call1 and its enums. telepathy-glib and rakia exercise those.
test.each(Object.values(tp).filter(({ name }) => name.includes('Telepathy') && name !== tp.Call.name))(
  '$name is declared as in the spec',
  (iface) => {
    expect({
      methods: each(iface.methods, (name) => ({
        in: pairs(methodOf(iface, name).input),
        out: pairs(methodOf(iface, name).output),
      })),
      signals: each(iface.signals, (name) => pairs(signalOf(iface, name))),
      properties: each(iface.properties, (name) => {
        const { signature, access } = propertyOf(iface, name);
        return [signature, access];
      }),
    }).toEqual(spec.interfaces[iface.name]);
  },
);

test('every enum of the spec is there, with its values', () => {
  const table = JSON.parse(JSON.stringify(spec.enums).replaceAll('_', ''));
  const { CallState: _a, CallStateChangeReason: _b, CallFlags: _c, CallMemberFlags: _d, ...listed } = enums;
  expect(listed).toEqual(table);
});
