// The flags that describe a SIP account, and the connection parameters that they stand for.
import { closeSync, openSync, readSync } from 'node:fs';
import { holdsPassword, parametersOf } from '../../phone/options.js';
import type { ParameterValue } from '../../src/client/index.js';
import { sipProtocol } from '../../src/sip/index.js';
import { InputError } from '../../src/util/input-error.js';
import { log, messageOf } from '../../src/util/log.js';
import { choice, list, number, text, toggle, type FlagValues } from '../flags.js';
import type { MEDIA_FLAGS } from '../media-flags.js';

const MAX_BYTES = 64 * 1024;
const STDIN = 0;
const RETRY_MS = 10;

const ENCODING_BY_MARK: Readonly<Record<string, string>> = { fffe: 'utf-16le', feff: 'utf-16be' };

/** The first line that is not empty, with any spaces in it. The file may be a pipe, or `-`. @throws InputError */
function readPasswordFile(path: string): string {
  const name = path === '-' ? 'standard input' : path;
  try {
    const [password] = /[^\r\n]+/.exec(decode(readBounded(path))) ?? [];
    if (password === undefined) throw new Error('it is empty');
    if (password !== password.trim())
      log.app.warn(`the password in ${name} begins or ends with a space, which is kept`);
    return password;
  } catch (error) {
    throw new InputError(`cannot read the password from ${name}: ${messageOf(error)}`);
  }
}

/** Another program may have made standard input non-blocking. */
function readWaiting(file: number, into: Buffer): number {
  for (;;) {
    try {
      return readSync(file, into);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
    }
  }
}

function readBounded(path: string): Buffer {
  const bytes = Buffer.alloc(MAX_BYTES + 1);
  const file = path === '-' ? STDIN : openSync(path, 'r');
  try {
    for (let length = 0; length <= MAX_BYTES;) {
      const count = readWaiting(file, bytes.subarray(length));
      if (count === 0) return bytes.subarray(0, length);
      length += count;
      // A person, or a program, may keep standard input open after the line. UTF-16 has zeros, and is read whole.
      if (file === STDIN && /^[\r\n]*[^\r\n\0]+\r?\n$/.test(bytes.toString('latin1', 0, length)))
        return bytes.subarray(0, length);
    }
    throw new Error(`it is larger than ${MAX_BYTES} bytes`);
  } finally {
    if (file !== STDIN) closeSync(file);
  }
}

/** A guess at an encoding that the file does not declare would only show as a wrong password. */
function decode(bytes: Buffer): string {
  const text = new TextDecoder(ENCODING_BY_MARK[bytes.toString('hex', 0, 2)]).decode(bytes);
  if (text.includes('\0') || text.includes('\ufffd'))
    throw new Error('its encoding is unknown; save it as UTF-8');
  return text;
}

export const PASSWORD_VARIABLE = 'TELEPATHY_MEDIA_PASSWORD';
const TURN_PASSWORD_VARIABLE = 'TELEPATHY_MEDIA_TURN_PASSWORD';

export const ACCOUNT_FLAGS = {
  account: text('USER@DOMAIN', 'register as this user, and send calls through that domain'),
  'password-file': text(
    'FILE',
    `holds the password; - is stdin (default: the variable ${PASSWORD_VARIABLE})`,
  ),
  'auth-user': text('NAME', "the name that goes with the password (default: the account's user)"),
  'no-register': toggle('use the account without registering'),
  proxy: text('HOST[:PORT]', 'send requests through this outbound proxy'),
  transport: choice(
    ['udp', 'tcp', 'tls'],
    'how SIP travels (default: what the address or DNS says, else udp)',
  ),
  address: text('IP', 'the local address for SIP (default: all)'),
  port: number('PORT', 'the local port for SIP', { max: 65_535, whole: true }),
  'bare-hash': toggle('dial # as it is, for a server that does not take %23'),
  ice: toggle('offer ICE; a caller who offers it gets it anyway'),
  stun: text('HOST[:PORT]', 'a STUN server'),
  turn: text(
    'USER@HOST[:PORT]',
    `a TURN server, with its password in ${TURN_PASSWORD_VARIABLE}; implies --ice`,
  ),
  set: list('NAME=VALUE,...', 'any other parameters of the account'),
};

export function accountParameters(
  flags: FlagValues<typeof ACCOUNT_FLAGS & typeof MEDIA_FLAGS> & { readonly play?: string },
): Record<string, ParameterValue | undefined> {
  const { account, turn, security, encryption, 'password-file': passwordFile } = flags;
  if (holdsPassword(account)) throw secretRefused('--account', 'a password');
  if (passwordFile === '-' && flags.play === '-')
    throw new InputError('--password-file - and --play - both want stdin');
  const [, turnUser, turnServer] = /^(?:(.*)@)?(.+)$/s.exec(turn ?? '') ?? [];
  const keying = security === 'none' ? undefined : security;
  const others = Object.fromEntries((flags.set ?? []).map(assignment));
  // The variable may be left over from another command, and whoever asks for a login gets a digest to crack.
  const namesUser = [account, flags['auth-user'], others['account'], others['auth-user']].some(Boolean);
  const inherited = namesUser ? process.env[PASSWORD_VARIABLE] : undefined;
  const parameters = {
    'bare-hash': flags['bare-hash'],
    ice: flags.ice || turn ? 'offered' : undefined,
    'stun-server': flags.stun,
    'turn-server': turnServer,
    'turn-user': turnUser,
    'turn-password': turn && process.env[TURN_PASSWORD_VARIABLE],
    'media-encryption': encryption ?? (security && (keying ? 'required' : 'off')),
    'media-keying': keying,
    ...others,
  };
  return parametersOf({
    account,
    password: passwordFile === undefined ? inherited : readPasswordFile(passwordFile),
    authUser: flags['auth-user'],
    register: !flags['no-register'],
    proxy: flags.proxy,
    transport: flags.transport,
    address: flags.address,
    port: flags.port,
    parameters,
  });
}

function assignment(given: string): [string, string] {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(given) ?? [];
  if (!name) throw new InputError(`--set "${given}": expected NAME=VALUE`);
  if (sipProtocol.parameters[name]?.secret) throw secretRefused('--set', name);
  return [name, value];
}

function secretRefused(flag: string, secret: string): InputError {
  return new InputError(`${flag} cannot take ${secret}: every user of this machine can read a command line`);
}
