// An error loses its class on the way between threads, and an InputError's decides the exit status.
import { InputError } from '../../src/util/input-error.js';
import { messageOf } from '../../src/util/log.js';

export interface Fault {
  readonly message: string;
  readonly isInputError: boolean;
}

export function faultOf(error: unknown): Fault {
  return { message: messageOf(error), isInputError: error instanceof InputError };
}

export function errorOf({ message, isInputError }: Fault): Error {
  return isInputError ? new InputError(message) : new Error(message);
}
