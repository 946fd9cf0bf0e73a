import { messageOf } from '../../util/log.js';
import type { Response } from '../message/message.js';

export type FailureKind = 'refused' | 'timeout' | 'network' | 'certificate' | 'media';

const PLAIN_WORDS: Readonly<Record<number, string>> = {
  401: 'the user name or password was not accepted',
  403: 'forbidden',
  404: 'no such user',
  407: 'the proxy did not accept the user name or password',
  408: 'no answer',
  410: 'the address is no longer in use',
  480: 'not available',
  484: 'the address is incomplete',
  486: 'busy',
  487: 'cancelled',
  488: 'no codec or encryption in common',
  503: 'service unavailable',
  600: 'busy',
  603: 'declined',
  604: 'no such user',
  606: 'no codec or encryption in common',
};

/** Why a request, a registration or a call did not succeed. The message is fit to show to a user. */
export class Failure extends Error {
  override readonly name = 'Failure';

  constructor(
    readonly kind: FailureKind,
    message: string,
    /** A SIP status when refused, else the system's or OpenSSL's name for the error. */
    readonly code?: number | string,
  ) {
    super(message);
  }

  /** `sentLogin`: the request that was refused had credentials. */
  static refusal({ status, reason }: Response, sentLogin = true): Failure {
    const lacksLogin = !sentLogin && (status === 401 || status === 407);
    const words = lacksLogin ? 'a password is needed, and none was sent' : PLAIN_WORDS[status];
    return new Failure('refused', `${words ?? (reason || 'refused')} (${status})`, status);
  }

  static from(error: unknown, kind: FailureKind): Failure {
    return error instanceof Failure ? error : new Failure(kind, messageOf(error));
  }
}
