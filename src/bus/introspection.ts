import { methodOf, propertyOf, signalOf, type Arguments, type Interface } from '../spec/declaration.js';

// Names, signatures and path elements have no character that XML would need escaped.

function args(list: Arguments | undefined, direction = ''): string {
  const attribute = direction && ` direction="${direction}"`;
  return (list?.each ?? [])
    .map(({ name, signature }) => `<arg name="${name}" type="${signature}"${attribute}/>`)
    .join('');
}

function describe(iface: Interface): string[] {
  const methods = Object.keys(iface.methods).map((name) => {
    const method = methodOf(iface, name);
    return `<method name="${name}">${args(method?.input, 'in')}${args(method?.output, 'out')}</method>`;
  });
  const signals = Object.keys(iface.signals).map(
    (name) => `<signal name="${name}">${args(signalOf(iface, name))}</signal>`,
  );
  const properties = Object.keys(iface.properties).map((name) => {
    const property = propertyOf(iface, name);
    return `<property name="${name}" type="${property?.signature}" access="${property?.access}"/>`;
  });
  const members = [...methods, ...signals, ...properties].map((line) => `  ${line}`);
  return [`<interface name="${iface.name}">`, ...members, '</interface>'];
}

export function introspect(interfaces: readonly Interface[], children: Iterable<string>): string {
  const lines = [...interfaces.flatMap(describe), ...[...children].map((name) => `<node name="${name}"/>`)];
  return `<node>\n${lines.map((line) => `  ${line}\n`).join('')}</node>\n`;
}
