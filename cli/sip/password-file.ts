import { closeSync, openSync, readSync } from 'node:fs';
import { InputError } from '../../src/util/input-error.js';
import { log, messageOf } from '../../src/util/log.js';

const MAX_BYTES = 64 * 1024;
const ENCODING_BY_MARK: Readonly<Record<string, string>> = { fffe: 'utf-16le', feff: 'utf-16be' };

/** The first line that is not empty, with any spaces in it. The file may be a pipe. @throws InputError */
export function readPasswordFile(path: string): string {
  try {
    const [password] = /[^\r\n]+/.exec(decode(readBounded(path))) ?? [];
    if (password === undefined) throw new Error('it is empty');
    if (password !== password.trim())
      log.warn(`the password in ${path} begins or ends with a space, which is kept`);
    return password;
  } catch (error) {
    throw new InputError(`cannot read the password from ${path}: ${messageOf(error)}`);
  }
}

function readBounded(path: string): Buffer {
  const bytes = Buffer.alloc(MAX_BYTES + 1);
  const file = openSync(path, 'r');
  try {
    for (let length = 0; length <= MAX_BYTES;) {
      const count = readSync(file, bytes.subarray(length));
      if (count === 0) return bytes.subarray(0, length);
      length += count;
    }
    throw new Error(`it is larger than ${MAX_BYTES} bytes`);
  } finally {
    closeSync(file);
  }
}

/** A guess at an encoding that the file does not declare would only show as a wrong password. */
function decode(bytes: Buffer): string {
  const text = new TextDecoder(ENCODING_BY_MARK[bytes.toString('hex', 0, 2)]).decode(bytes);
  if (text.includes('\0') || text.includes('\ufffd'))
    throw new Error('its encoding is unknown; save it as UTF-8');
  return text;
}
