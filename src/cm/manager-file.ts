// The key file that lets clients learn a manager's protocols without starting it.
import type { Parameter } from './parameters.js';
import { describeProtocol, type Protocol } from './protocol.js';

const ESCAPES: Readonly<Record<string, string>> = { '\n': 'n', '\r': 'r', '\t': 't', ' ': 's' };

function format(value: unknown): string {
  if (Array.isArray(value)) return value.map((item) => `${format(item).replaceAll(';', '\\;')};`).join('');
  return String(value).replace(/[\\\n\r\t]|^ /g, (unsafe) => `\\${ESCAPES[unsafe] ?? unsafe}`);
}

function parameterLines([name, parameter]: [string, Parameter]): string[] {
  const { type, required, register, secret, dbusProperty } = parameter;
  const flags = Object.entries({ required, register, secret, 'dbus-property': dbusProperty });
  return [
    `param-${name}=${[type, ...flags.filter(([, set]) => set).map(([flag]) => flag)].join(' ')}`,
    ...(parameter.default === undefined ? [] : [`default-${name}=${format(parameter.default)}`]),
  ];
}

function protocolGroups(protocol: Protocol, ownMedia: boolean): string[][] {
  const {
    Parameters: _,
    RequestableChannelClasses: classes,
    ...plain
  } = describeProtocol(protocol, ownMedia);
  const className = (index: number): string => `${protocol.name} class ${index + 1}`;
  return [
    [
      `[Protocol ${protocol.name}]`,
      ...Object.entries(plain).map(([name, value]) => `${name}=${format(value)}`),
      `RequestableChannelClasses=${format(classes.map((_, index) => className(index)))}`,
      ...Object.entries(protocol.parameters).flatMap(parameterLines),
      ...(protocol.features ?? []).flatMap((feature) => feature.managerFileLines ?? []),
    ],
    ...classes.map(([fixed, allowed], index) => [
      `[${className(index)}]`,
      ...Object.entries(fixed).map(([name, { signature, value }]) => `${name} ${signature}=${format(value)}`),
      `allowed=${format(allowed)}`,
    ]),
  ];
}

/** The text of `telepathy/managers/NAME.manager`. `ownMedia` is false for a manager that has no `media`. */
export function managerFile(protocols: readonly Protocol[]): string;
export function managerFile(protocols: readonly Protocol[], options: { readonly ownMedia: boolean }): string;
export function managerFile(protocols: readonly Protocol[], { ownMedia } = { ownMedia: true }): string {
  const groups = [
    ['[ConnectionManager]', 'Interfaces='],
    ...protocols.flatMap((protocol) => protocolGroups(protocol, ownMedia)),
  ];
  return groups.map((lines) => `${lines.join('\n')}\n`).join('\n');
}
