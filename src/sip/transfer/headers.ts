// Refer-To (RFC 3515), Replaces (RFC 3891), and the fragment that tells how a transfer goes (RFC 3420).
import { formatNameAddress, parseNameAddress } from '../message/name-address.js';
import { cut, Malformed, parseParameters } from '../message/syntax.js';
import { formatUri, parseUri } from '../message/uri.js';
import type { DialogId } from '../stack/dialog.js';

/** Whom to call, and for an attended transfer, the Replaces header that names the call to take over there. */
export interface ReferTo {
  readonly uri: string;
  readonly replaces?: string;
}

/** Names our dialog as its far end knows it. */
export function formatReplaces({ callId, localTag, remoteTag }: DialogId): string {
  return `${callId};to-tag=${remoteTag};from-tag=${localTag}`;
}

/** The dialog of ours that the header names. Throws `Malformed`. */
export function parseReplaces(text: string): Required<DialogId> & { readonly earlyOnly: boolean } {
  const [callId = '', ...items] = text.split(';').map((item) => item.trim());
  const parameters = parseParameters(items);
  const [localTag, remoteTag] = [parameters.get('to-tag'), parameters.get('from-tag')];
  if (/[^ -~]/.test(text) || !callId || !localTag || !remoteTag)
    throw new Malformed('Replaces needs a Call-ID, a to-tag and a from-tag');
  return { callId, localTag, remoteTag, earlyOnly: parameters.has('early-only') };
}

export function formatReferTo({ uri, replaces }: ReferTo): string {
  return formatNameAddress(replaces ? `${uri}?Replaces=${encodeURIComponent(replaces)}` : uri);
}

/** Of the headers in the address only Replaces is kept: the far end does not get to write our INVITE. Throws `Malformed`. */
export function parseReferTo(text: string): ReferTo {
  const { uri } = parseNameAddress(text);
  if (/^tel:/i.test(uri)) return { uri };
  const [address, query = ''] = cut(uri, '?');
  const target = parseUri(address);
  const parameters = new Map(target.parameters);
  if (!/^INVITE$/i.test(parameters.get('method') ?? 'INVITE'))
    throw new Malformed('only a call can be referred');
  parameters.delete('method');
  const [, escaped] = /(?:^|&)replaces=([^&]*)/i.exec(query) ?? [];
  const replaces = escaped?.replace(/%([\da-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  if (replaces !== undefined) parseReplaces(replaces);
  return { uri: formatUri({ ...target, parameters }), replaces };
}

export function parseFragment(
  body: Buffer,
): { readonly status: number; readonly reason: string } | undefined {
  const [, status, reason = ''] = /^\s*SIP\/2\.0 +([1-6]\d\d)\b *([^\r\n]*)/i.exec(body.toString()) ?? [];
  return status === undefined ? undefined : { status: Number(status), reason };
}
