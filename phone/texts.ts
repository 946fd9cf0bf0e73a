// Text messages, by SIP MESSAGE. They pass no text channel, so that a script learns each one's SIP status.
import type { TextMessage } from '../src/client/index.js';
import type { IncomingMessage } from '../src/cm/index.js';
import { checkText } from '../src/cm/text/texts.js';
import type { SipMessages } from '../src/sip/cm/sip-messages.js';
import { Failure } from '../src/sip/stack/failure.js';
import { InputError } from '../src/util/input-error.js';
import { messageOf } from '../src/util/log.js';
import { fieldsOf, type ExtraHeaders } from './options.js';
import { CallError, waitFor, type Watch, type WaitOptions } from './waits.js';

export interface TextOptions extends WaitOptions {
  readonly headers?: ExtraHeaders;
}

export function textMessageOf({
  from,
  nickname = '',
  text,
  sent = new Date(),
}: IncomingMessage): TextMessage {
  return { from, name: nickname, text, time: sent };
}

/** `onClose` is given what rejects the sending, and returns what ends that watch. */
export function sendText(
  messages: SipMessages,
  to: string,
  text: string,
  { headers, timeoutMs = Infinity, signal }: TextOptions,
  onClose: (reject: (error: Error) => void) => () => void,
): Promise<number> {
  const fields = fieldsOf(headers);
  try {
    checkText(text);
  } catch (error) {
    throw new InputError(messageOf(error));
  }
  const send: Watch<number> = (resolve, reject) => {
    messages.post(to, text, fields).then(resolve, (error: unknown) => {
      const { kind, code, message } = Failure.from(error, 'network');
      reject(
        new CallError(
          `the text was not delivered: ${message}`,
          kind === 'refused' ? Number(code) : undefined,
        ),
      );
    });
    return onClose(reject);
  };
  return waitFor(send, { timeoutMs, signal });
}
