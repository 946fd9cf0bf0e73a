import { createHash } from 'node:crypto';

const MAX_NAME_LENGTH = 255;
const DIGEST_LENGTH = 32;

/** Protocol names may hold "-", which object paths may not. */
export function protocolElement(protocol: string): string {
  return protocol.replaceAll('-', '_');
}

/** Makes any text one element of a bus name or path, reversibly, as telepathy-glib does. */
export function escapeElement(text: string): string {
  const escape = (unsafe: string): string => Buffer.from(unsafe).toString('hex').replace(/../g, '_$&');
  return text.replace(/^\d|[^A-Za-z0-9]/gu, escape) || '_';
}

export function managerName(manager: string): string {
  return `org.freedesktop.Telepathy.ConnectionManager.${manager}`;
}

/** A name that would be too long ends in a digest of the account instead. */
export function connectionName(manager: string, protocol: string, account: string): string {
  const name = `org.freedesktop.Telepathy.Connection.${manager}.${protocolElement(protocol)}.${escapeElement(account)}`;
  if (name.length <= MAX_NAME_LENGTH) return name;
  const digest = createHash('sha256').update(account).digest('hex').slice(0, DIGEST_LENGTH);
  return name.slice(0, MAX_NAME_LENGTH - DIGEST_LENGTH) + digest;
}

export function pathOf(busName: string): string {
  return `/${busName.replaceAll('.', '/')}`;
}
