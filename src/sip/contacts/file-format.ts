// Version 1 of the stored list: one JSON document, a contact to a line. docs/sip.md describes it.
import type { Contact, Subscription } from '../../cm/contacts/index.js';
import { messageOf } from '../../util/log.js';

const VERSION = 1;
const SUBSCRIPTIONS: Readonly<Partial<Record<Subscription, string>>> = {
  Ask: 'asked',
  Yes: 'granted',
  RemovedRemotely: 'refused',
};

export interface StoredList {
  readonly groups: readonly string[];
  readonly contacts: readonly (readonly [id: string, contact: Contact])[];
}

type Check = (value: unknown) => boolean;

const isText: Check = (value) => typeof value === 'string';
const isFlag: Check = (value) => typeof value === 'boolean';
const isTexts: Check = (value) => Array.isArray(value) && value.every(isText);

interface StoredContact {
  readonly id: string;
  readonly listed?: boolean;
  readonly subscribe?: string;
  readonly publish?: boolean;
  readonly groups?: readonly string[];
  readonly alias?: string;
  readonly blocked?: boolean;
}

const CONTACT: Readonly<Record<keyof StoredContact, Check>> = {
  id: isText,
  listed: isFlag,
  subscribe: (value) => Object.values<unknown>(SUBSCRIPTIONS).includes(value),
  publish: isFlag,
  groups: isTexts,
  alias: isText,
  blocked: isFlag,
};
const LIST = {
  version: (value: unknown) => value === VERSION,
  account: isText,
  groups: isTexts,
  contacts: Array.isArray,
};

/** A field that we do not know is damage too, since writing the file again would lose it. */
function check(
  value: unknown,
  what: string,
  fields: Readonly<Record<string, Check>>,
  required: string[],
): void {
  const given = new Map(Object.entries(value ?? {}));
  const names = [...required, ...given.keys()];
  const bad = names.find((name) => !Object.hasOwn(fields, name) || !fields[name]?.(given.get(name)));
  if (bad !== undefined)
    throw new Error(`it is damaged: "${bad}" of ${what} is missing, unknown or of the wrong type`);
}

function readContact(value: unknown, index: number): readonly [string, Contact] {
  check(value, `contact ${index + 1}`, CONTACT, ['id']);
  const {
    id,
    listed = false,
    subscribe,
    publish,
    groups = [],
    alias = '',
    blocked = false,
  } = value as StoredContact;
  const state = (Object.keys(SUBSCRIPTIONS) as Subscription[]).find(
    (name) => SUBSCRIPTIONS[name] === subscribe,
  );
  return [
    id,
    {
      kept: listed,
      subscribe: state ?? 'No',
      publish: publish ? 'Yes' : 'No',
      request: '',
      groups,
      alias,
      blocked,
    },
  ];
}

/** Throws an Error that says what is wrong with it. */
export function parseList(bytes: Uint8Array): StoredList {
  let list: { version?: unknown; groups: string[]; contacts: unknown[] };
  try {
    list = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes)) as typeof list;
  } catch (error) {
    throw new Error(`it is damaged: ${messageOf(error)}`, { cause: error });
  }
  if (typeof list?.version === 'number' && list.version > VERSION)
    throw new Error(`it has format version ${list.version}, and this program reads only version ${VERSION}`);
  check(list, 'the list', LIST, Object.keys(LIST));
  return { groups: list.groups, contacts: list.contacts.map(readContact) };
}

/** Undefined if nothing of the contact outlasts a connection. A request for our presence does not: it comes again. */
export function formatContact(id: string, contact: Contact): string | undefined {
  const fields = Object.entries({
    listed: contact.kept,
    subscribe: SUBSCRIPTIONS[contact.subscribe],
    publish: contact.publish === 'Yes',
    groups: contact.groups.length > 0 && contact.groups,
    alias: contact.alias,
    blocked: contact.blocked,
  }).filter(([, value]) => value);
  return fields.length > 0 ? JSON.stringify({ id, ...Object.fromEntries(fields) }) : undefined;
}

export function formatList(account: string, groups: Iterable<string>, contacts: Iterable<string>): Buffer {
  const head = `"version":${VERSION},"account":${JSON.stringify(account)},"groups":${JSON.stringify([...groups])}`;
  return Buffer.from(`{${head},"contacts":[\n${[...contacts].join(',\n')}\n]}\n`);
}
