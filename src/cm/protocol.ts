import type { Bus, ExportedObject } from '../bus/index.js';
import { constants } from '../bus/service.js';
import type { MediaType } from '../model/media.js';
import { toQualified, tp, type Interface, type PropertyValues, type Variants } from '../spec/index.js';
import { callClasses, classesToWire, type ChannelClass } from './channel-request.js';
import type { Connection, ConnectionHooks } from './connection.js';
import { normalize } from './handles.js';
import { protocolElement } from './names.js';
import {
  parametersFromWire,
  parametersToWire,
  type ParameterTable,
  type ParameterValues,
} from './parameters.js';

/** What an opt-in part tells clients before there is a connection. */
export interface ProtocolFeature {
  readonly connectionInterfaces?: readonly string[];
  readonly channelClasses?: readonly ChannelClass[];
  /** Its classes are not advertised by a manager that leaves media to clients, since few of those can serve them. */
  readonly needsOwnMedia?: boolean;
  /** The interfaces of the ServerAuthentication channels that may come. */
  readonly authenticationTypes?: readonly string[];
  /** An interface for the Protocol object, with its properties, which never change. */
  readonly protocolInterface?: {
    readonly iface: Interface;
    readonly properties: Readonly<Record<string, unknown>>;
  };
  /** More lines for the protocol's group in the `.manager` file. */
  readonly managerFileLines?: readonly string[];
}

export interface Protocol<Table extends ParameterTable = ParameterTable> {
  /** Such as `sip` or `local-xmpp`. */
  readonly name: string;
  readonly englishName?: string;
  readonly icon?: string;
  readonly vcardField?: string;
  readonly parameters: Table;
  /** What its calls can carry. Its connections then each make a `Calls`. */
  readonly calls?: readonly MediaType[];
  readonly features?: readonly ProtocolFeature[];
  /** Gives a contact's identifier in its one true form, or throws. Default: unchanged. */
  normalizeContact?(id: string): string;
  /** The same for rooms. Without it the protocol has none. */
  normalizeRoom?(id: string): string;
  /** What tells one account from another. Default: the parameter `account`. */
  identifyAccount?(parameters: ParameterValues<Table>): string;
  /** Adds the parts of a new connection. It may throw a BusError to refuse the parameters. */
  createConnection(connection: Connection, parameters: ParameterValues<Table>): ConnectionHooks;
}

/** Checks a protocol's name, and gives its hooks the types of its parameters. */
export function defineProtocol<const Table extends ParameterTable>(protocol: Protocol<Table>): Protocol {
  if (!/^[A-Za-z][A-Za-z0-9-]*$/.test(protocol.name))
    throw new TypeError(`a protocol's name is letters, digits and "-", not "${protocol.name}"`);
  return protocol as unknown as Protocol;
}

export function identifyAccount(protocol: Protocol, parameters: ParameterValues<ParameterTable>): string {
  return protocol.identifyAccount?.(parameters) ?? String(parameters['account'] ?? '');
}

export function describeProtocol(protocol: Protocol, ownMedia: boolean): PropertyValues<typeof tp.Protocol> {
  const { name, features = [] } = protocol;
  return {
    Interfaces: features.flatMap((feature) => feature.protocolInterface?.iface.name ?? []),
    Parameters: parametersToWire(protocol.parameters),
    ConnectionInterfaces: [
      ...[tp.Requests, tp.Contacts, tp.ContactCapabilities].map((iface) => iface.name),
      ...features.flatMap((feature) => feature.connectionInterfaces ?? []),
    ],
    RequestableChannelClasses: classesToWire([
      ...callClasses(protocol.calls ?? []),
      ...features.flatMap(({ channelClasses = [], needsOwnMedia }) =>
        needsOwnMedia && !ownMedia ? [] : channelClasses,
      ),
    ]),
    VCardField: protocol.vcardField ?? '',
    EnglishName: protocol.englishName ?? name,
    Icon: protocol.icon ?? `im-${name}`,
    AuthenticationTypes: features.flatMap((feature) => feature.authenticationTypes ?? []),
  };
}

/** The immutable properties of all its interfaces. */
export function protocolProperties(protocol: Protocol, ownMedia: boolean): Variants {
  return (protocol.features ?? []).reduce(
    (all, { protocolInterface: extra }) => ({
      ...all,
      ...(extra && toQualified(extra.iface, extra.properties)),
    }),
    toQualified(tp.Protocol, describeProtocol(protocol, ownMedia)),
  );
}

export function exportProtocol(
  bus: Bus,
  managerPath: string,
  protocol: Protocol,
  ownMedia: boolean,
): ExportedObject {
  const object = bus.export(`${managerPath}/${protocolElement(protocol.name)}`);
  object.implement(tp.Protocol, {
    methods: {
      IdentifyAccount: (given) => identifyAccount(protocol, parametersFromWire(protocol.parameters, given)),
      NormalizeContact: (id) => normalize(id, (text) => protocol.normalizeContact?.(text) ?? text),
    },
    properties: constants(describeProtocol(protocol, ownMedia)),
  });
  for (const { protocolInterface: extra } of protocol.features ?? [])
    if (extra) object.implement(extra.iface, { methods: {}, properties: constants(extra.properties) });
  return object;
}
