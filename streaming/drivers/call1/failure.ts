import { CallStateChangeReason, errorName, type ErrorName, type Value } from '../../../src/spec/index.js';
import { messageOf } from '../../../src/util/log.js';

/** Why a content or stream cannot go on, in the terms of a Call_State_Reason. */
export class MediaFailure extends Error {
  readonly reason: Value<'(uuss)'>;

  constructor(error: ErrorName, message: string, reason: number = CallStateChangeReason.MediaError) {
    super(message);
    this.reason = [0, reason, errorName(error), message];
  }

  static connectivity(message: string): MediaFailure {
    return new MediaFailure('ConnectionFailed', message, CallStateChangeReason.ConnectivityError);
  }

  static from(error: unknown): MediaFailure {
    return error instanceof MediaFailure ? error : new MediaFailure('Media.StreamingError', messageOf(error));
  }
}

/** The channel is another handler's. Failing the stream would end that handler's call, so we only leave. */
export class AlreadyHandled extends Error {}
