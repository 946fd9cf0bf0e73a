import { BusError, MediaStreamError } from '../../src/spec/index.js';

/** Why a stream cannot go on, with its Media_Stream_Error. */
export class StreamError extends Error {
  readonly code: number;

  constructor(code: keyof typeof MediaStreamError, message: string) {
    super(message);
    this.code = MediaStreamError[code];
  }
}

/** A BusError is the connection manager's refusal, its silence, or a value of the wrong type. */
export function codeOf(error: unknown): number {
  if (error instanceof StreamError) return error.code;
  return error instanceof BusError ? MediaStreamError.InvalidCMBehavior : MediaStreamError.MediaError;
}
