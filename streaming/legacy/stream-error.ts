import { MediaStreamError } from '../../src/spec/index.js';

/** Why a stream cannot go on, with its Media_Stream_Error. */
export class StreamError extends Error {
  readonly code: number;

  constructor(code: keyof typeof MediaStreamError, message: string) {
    super(message);
    this.code = MediaStreamError[code];
  }
}
