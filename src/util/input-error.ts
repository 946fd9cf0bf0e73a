/** Something that the user gave cannot be used: an option, a file or a mix of them. Commands exit 2. */
export class InputError extends Error {
  override readonly name = 'InputError';
}
