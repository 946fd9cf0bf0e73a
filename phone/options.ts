// What a phone and its calls can be asked for, and what that means to the SIP account.
import type { ParameterValue } from '../src/client/index.js';
import { isNumber, normalizeContact, parseAddress } from '../src/sip/identifiers.js';
import type { Fields } from '../src/sip/message/message.js';
import { TOKEN, unquote } from '../src/sip/message/syntax.js';
import type { Uri } from '../src/sip/message/uri.js';
import type { Identity } from '../src/sip/stack/user-agent.js';
import { InputError } from '../src/util/input-error.js';
import { messageOf } from '../src/util/log.js';
import type { AudioOptions } from '../streaming/io/open-audio.js';
import type { VideoOptions } from '../streaming/io/video/open-video.js';
import type { MediaOptions } from '../streaming/media/call.js';

/** Who we are when there is no account. */
export const ANONYMOUS_ACCOUNT = 'telepathy-media@anonymous.invalid';
export const DTMF_MODES = ['events', 'info', 'tones'] as const;

const MAX_HEADERS = 32;
const MAX_HEADER_BYTES = 8192;
/** Those that the stack writes or acts on, with their short forms. */
const OWNED =
  /^(via|from|to|call-id|cseq|contact|max-forwards|(record-)?route|content-(type|length|encoding)|(proxy-)?authorization|allow|supported|session-expires|min-se|rseq|rack|[cefiklmtvx])$/i;

/** RFC 4733's telephone events, SIP INFO, or sound. */
export type DtmfMode = 'events' | 'info' | 'tones';

/** A list gives one line for each item. */
export type ExtraHeaders = Readonly<Record<string, string | readonly string[]>>;

/** Codecs, encryption and the like; and what is played and recorded from the start of a call, with no script. */
export interface PhoneMedia extends MediaOptions, AudioOptions, VideoOptions {}

export interface PhoneOptions {
  /** `user@domain`. The phone registers there, and sends its calls that way. Unset: it calls addresses directly. */
  readonly account?: string;
  /** With no account, whoever you call may ask for a digest of it. It is never taken from the environment. */
  readonly password?: string;
  /** The name that goes with the password. Default: the account's user. */
  readonly authUser?: string;
  /** False uses the account without registering. */
  readonly register?: boolean;
  /** An outbound proxy, as `host[:port]`. */
  readonly proxy?: string;
  readonly transport?: 'udp' | 'tcp' | 'tls';
  /** The local IP address for SIP. Default: all. */
  readonly address?: string;
  /** The local port for SIP. Default: any free one. */
  readonly port?: number;
  /** Any parameters of the account, by their names in docs/sip.md. They come before the options above. */
  readonly parameters?: Readonly<Record<string, ParameterValue | undefined>>;
  /** For every call. With several calls, `record: 'F'` writes F, F.1, F.2 and so on. */
  readonly media?: PhoneMedia;
  /** How `press` sends keys. Default: as events if the far end takes them, else as tones. */
  readonly dtmfMode?: DtmfMode;
  /** Whether a far end may transfer us, which makes this phone place a call. Default: only in calls that it placed. */
  readonly followTransfers?: boolean;
  /** Past this many calls at once, callers get 486. Default 1000. */
  readonly maxCalls?: number;
  /** A file to write the SIP and RTP to, for Wireshark. */
  readonly pcap?: string;
  /** @internal Which ends of the audio the script has a use for. A call with neither can run on a worker thread. */
  readonly ends?: { readonly voice: boolean; readonly ear: boolean };
  /** @internal Gives a BYE all the time that SIP allows, until the phone closes. Of many, one is bound to need it. */
  readonly patient?: boolean;
  /** @internal */
  readonly threads?: number;
}

export interface DialOptions {
  /** More headers for the INVITE. */
  readonly headers?: ExtraHeaders;
  /** Who the call says that it is from, such as `Alice <sip:alice@example.org>`. */
  readonly from?: string;
  /** False takes a 3xx for the call's refusal. */
  readonly followRedirects?: boolean;
}

export const holdsPassword = (account = ''): boolean => /:.*@/.test(account.replace(/sips?:/i, ''));

export function parametersOf(options: PhoneOptions): Record<string, ParameterValue | undefined> {
  const { account, register = true, media, parameters = {} } = options;
  if (holdsPassword(account)) throw new InputError('the account cannot hold a password');
  const { encryption, keying } = media ?? {};
  return {
    account: account ?? ANONYMOUS_ACCOUNT,
    password: options.password,
    'auth-user': options.authUser,
    'use-registrar': account !== undefined && register,
    'proxy-host': options.proxy ?? (register ? undefined : account),
    transport: options.transport,
    'local-ip-address': options.address,
    'local-port': options.port,
    'media-encryption': encryption,
    'media-keying': keying?.length === 1 ? keying[0] : undefined,
    presence: 'off',
    ...parameters,
  };
}

/** With a domain a bare name is a user there, and without one a host. @throws InputError */
export function targetOf(typed: string, domain: Uri | undefined): string {
  if (!domain && isNumber(typed))
    throw new InputError(`"${typed}" is no host, and calling a number needs an account`);
  try {
    return normalizeContact(typed, domain);
  } catch (error) {
    throw new InputError(messageOf(error));
  }
}

/** @throws InputError for a header that would break the message, or mislead the stack. */
export function fieldsOf(headers: ExtraHeaders = {}): Fields {
  const lines = Object.entries(headers).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, value] as const),
  );
  for (const [name, value] of lines) {
    if (!TOKEN.test(name)) throw new InputError(`${JSON.stringify(name)} cannot be the name of a header`);
    if (OWNED.test(name))
      throw new InputError(
        `the header ${name} is the SIP stack's to write${/^f(rom)?$/i.test(name) ? ': use the option "from"' : ''}`,
      );
    if (/[\p{Cc}\u2028\u2029]/u.test(value))
      throw new InputError(`the header ${name} holds a line break or a control character`);
  }
  if (lines.length > MAX_HEADERS || Buffer.byteLength(lines.join('')) > MAX_HEADER_BYTES)
    throw new InputError(`at most ${MAX_HEADERS} headers can be added, of ${MAX_HEADER_BYTES} bytes in all`);
  // Spelled as ours is, so that it takes the place of ours.
  return Object.fromEntries(
    Object.entries(headers).map(([name, values]) => [
      /^user-agent$/i.test(name) ? 'User-Agent' : name,
      values,
    ]),
  );
}

/** Reads `Name <address>`, or an address alone. A bare name or number is a user at our own domain. @throws InputError */
export function callerOf(from: string, own: Identity['uri']): Pick<Identity, 'uri' | 'displayName'> {
  try {
    if (/\p{Cc}/u.test(from)) throw new Error('it holds a line break or a control character');
    const [, name = ''] = /^(.*)<[^<>]*>\s*$/.exec(from) ?? [];
    return { uri: parseAddress(from, own), displayName: unquote(name.trim()) };
  } catch (error) {
    throw new InputError(`cannot call from ${JSON.stringify(from)}: ${messageOf(error)}`);
  }
}
