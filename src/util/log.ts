let verbose = false;

function write(message: string): void {
  // Peers choose some of this text: keep it from starting a line or driving the terminal.
  process.stderr.write(`telepathy-media: ${printable(message)}\n`);
}

/** Diagnostics, on stderr. Never give it a key or a password. */
export const log = {
  warn: write,
  debug(message: string): void {
    if (verbose) write(message);
  },
  isVerbose: (): boolean => verbose,
  setVerbose(on: boolean): void {
    verbose = on;
  },
};

/** Replaces control characters, so that text from a peer is safe on a terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, ' ');
}

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
