import { InputError } from './input-error.js';

export const LOG_SCOPES = [
  'bus',
  'cm',
  'contacts',
  'sip',
  'sdp',
  'media',
  'ice',
  'dtls',
  'rtp',
  'io',
  'app',
] as const;

export type LogScope = (typeof LOG_SCOPES)[number];

export interface LogRecord {
  readonly scope: LogScope;
  /** A `debug` line tells of a step, and a `trace` line of each message or check. */
  readonly level: 'warn' | 'debug' | 'trace';
  /** One line, with no control character, key or password. */
  readonly message: string;
}

export interface LogSettings {
  /** The scopes that say all they know. The others give only warnings. */
  readonly scopes?: readonly LogScope[] | 'all';
  /** Adds the `debug` lines of every scope. */
  readonly verbose?: boolean;
  /** Gets the records in place of stderr. */
  readonly write?: (record: LogRecord) => void;
}

/** Names the scopes for the command line, and for a handler that is spawned. */
export const LOG_VARIABLE = 'TELEPATHY_MEDIA_LOG';

let scopes: readonly LogScope[] = [];
let verbose = false;
let output: LogSettings['write'];
const watchers = new Set<() => void>();
const taps = new Set<(record: LogRecord) => void>();

/**
 * Says what is logged and where it goes, for this thread and the media threads that it starts.
 * It replaces all earlier settings. @throws InputError for an unknown scope.
 */
export function setLog(settings: LogSettings = {}): void {
  const wanted = settings.scopes === 'all' ? LOG_SCOPES : (settings.scopes ?? []);
  const unknown = wanted.find((scope) => !LOG_SCOPES.includes(scope));
  if (unknown !== undefined)
    throw new InputError(
      `there is no log scope "${String(unknown)}"; choose from ${LOG_SCOPES.join(', ')}, or all`,
    );
  scopes = [...wanted];
  verbose = settings.verbose ?? false;
  output = settings.write;
  for (const watcher of watchers) watcher();
}

/** Reads a list such as `sip,ice`. `setLog` checks the names. */
export function parseScopes(text: string): readonly LogScope[] | 'all' {
  const names = text.toLowerCase().match(/[^\s,]+/g) ?? [];
  return names.some((name) => name === 'all' || name === '*') ? 'all' : (names as LogScope[]);
}

/** What another thread or process needs in order to log the same things. */
export interface LogFilter {
  readonly scopes: readonly LogScope[];
  readonly verbose: boolean;
}

export function logFilter(): LogFilter {
  return { scopes, verbose };
}

/** Returns a function that ends the watch. */
export function watchLogFilter(watcher: () => void): () => void {
  watchers.add(watcher);
  return () => void watchers.delete(watcher);
}

/**
 * Shows `tap` every record that is written, and this thread's `debug` lines whatever the filter says.
 * It must not log or throw. Returns a function that removes it.
 */
export function tapLog(tap: (record: LogRecord) => void): () => void {
  taps.add(tap);
  return () => void taps.delete(tap);
}

const writesSteps = (scope: LogScope): boolean => verbose || scopes.includes(scope);

/** Takes a record from this thread, another, or a spawned handler. */
export function writeRecord(record: LogRecord): void {
  for (const tap of taps) tap(record);
  if (record.level === 'debug' && !writesSteps(record.scope)) return;
  try {
    if (output) return output(record);
  } catch {
    // The code that logged must go on, and the line must not be lost.
  }
  const label = scopes.includes(record.scope) ? `[${record.scope}] ` : '';
  process.stderr.write(`telepathy-media: ${label}${record.message}\n`);
}

const PASSWORD_IN_URI = /\b(sips?:[^\s:@]{1,256}):[^\s@]{1,256}@/gi;

class Logger {
  readonly #scope: LogScope;

  constructor(scope: LogScope) {
    this.#scope = scope;
  }

  warn(message: string): void {
    this.#write('warn', message);
  }

  /** Whether anybody would see a `debug` line. */
  get debugs(): boolean {
    return taps.size > 0 || writesSteps(this.#scope);
  }

  debug(message: string): void {
    if (this.debugs) this.#write('debug', message);
  }

  /** The text is made only if it is wanted. */
  trace(describe: () => string): void {
    if (scopes.includes(this.#scope)) this.#write('trace', describe());
  }

  /** Peers and users choose some of this text: it may not start a line, drive the terminal or show a password. */
  #write(level: LogRecord['level'], text: string): void {
    writeRecord({ scope: this.#scope, level, message: printable(text).replace(PASSWORD_IN_URI, '$1:***@') });
  }
}

/** Diagnostics by scope, as in `log.sip.debug(...)`. Never give it a key or a password. */
export const log = Object.fromEntries(LOG_SCOPES.map((scope) => [scope, new Logger(scope)])) as Readonly<
  Record<LogScope, Logger>
>;

/** Replaces control characters, so that text from a peer is safe on a terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, ' ');
}

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
