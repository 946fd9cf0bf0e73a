// What a handler and its worker say to each other. It is all plain data.
import type { Message } from '../../src/bus/wire.js';
import { BusError } from '../../src/spec/index.js';
import { InputError } from '../../src/util/input-error.js';
import { messageOf, type LogFilter, type LogRecord } from '../../src/util/log.js';
import type { ReceivedAudio } from '../engine/audio/port.js';
import type { ReceivedVideoFrame } from '../engine/video/port.js';
import type { AttachOptions, CallEvents, CallResult, CallStateName, StreamReport } from '../media/call.js';
import type { SocketCounts } from '../transport/udp/back-ends.js';
import { isBusy } from './host.js';

// An error loses its class on the way between threads. That decides the exit status, and whether a call is busy.

export interface Fault {
  readonly message: string;
  readonly kind?: 'input' | 'busy';
}

export function faultOf(error: unknown): Fault {
  const message = messageOf(error);
  if (error instanceof InputError) return { message, kind: 'input' };
  return isBusy(error) ? { message, kind: 'busy' } : { message };
}

export function errorOf({ message, kind }: Fault): Error {
  if (kind === 'busy') return BusError.telepathy('Busy', message);
  return kind === 'input' ? new InputError(message) : new Error(message);
}

export interface WorkerSetup {
  /** Unset for a bus in memory, whose messages then travel with these. */
  readonly busAddress: string | undefined;
  readonly logFilter: LogFilter;
}

/** The options that stay with the caller, and that a worker stands in for. */
export const END_NAMES = ['source', 'sink', 'taps', 'encodedSink', 'videoSink'] as const;
export type EndName = (typeof END_NAMES)[number];

export interface HostedCallSetup {
  readonly busName: string;
  readonly options: Omit<AttachOptions, EndName | 'bus'>;
  readonly ends: readonly EndName[];
  /** Of a sink whose rate cannot change. */
  readonly sinkRateHz: number | undefined;
  /** Shared: how many frames have been posted to the caller's sinks, and not yet taken. */
  readonly backlog: Int32Array;
}

export interface Snapshot {
  readonly state: CallStateName;
  readonly streams: StreamReport[];
}

/** From the caller's source to the worker's copy of it. */
export type SourceInput =
  | { readonly type: 'samples'; readonly samples: Int16Array; readonly rateHz: number }
  | { readonly type: 'flush' };

/** Asks for one `samples`. The next request waits for that. */
export interface SourceRequest {
  readonly frameSamples: number;
  readonly rateHz: number;
  /** All that was given has been played. */
  readonly dry: boolean;
}

export type Frame =
  | {
      readonly type: 'pcm';
      readonly end: 'sink' | 'sent' | 'heard';
      readonly samples: Int16Array;
      readonly rateHz: number;
    }
  | { readonly type: 'encoded'; readonly frame: ReceivedAudio }
  /** Its `playAtMs` is Unix time, since each thread's clock may have its own origin. */
  | { readonly type: 'video'; readonly frame: ReceivedVideoFrame };

export type CallInput =
  | { readonly type: 'detach' | 'restartIce' | 'requestKeyFrame' }
  | { readonly type: 'setCodecs'; readonly codecs: readonly string[] }
  | { readonly type: 'source'; readonly input: SourceInput };

export type CallOutput =
  | { readonly type: 'attached'; readonly snapshot: Snapshot }
  | { readonly type: 'refused'; readonly fault: Fault }
  | {
      readonly type: 'event';
      readonly name: keyof CallEvents;
      readonly args: unknown[];
      readonly snapshot: Snapshot;
    }
  /** One for each `setCodecs`, in their order. */
  | { readonly type: 'codecsSet'; readonly fault?: Fault }
  | { readonly type: 'source'; readonly request: SourceRequest }
  | { readonly type: 'frame'; readonly frame: Frame }
  | { readonly type: 'sinkClosed' }
  | { readonly type: 'closed'; readonly result: CallResult };

export type ToWorker =
  | { readonly type: 'attach'; readonly channel: string; readonly setup: HostedCallSetup }
  | { readonly type: 'call'; readonly channel: string; readonly input: CallInput }
  | { readonly type: 'claimed'; readonly channel: string; readonly fault?: Fault }
  | { readonly type: 'bus'; readonly message: Message }
  | { readonly type: 'busLost'; readonly reason: string }
  | { readonly type: 'logFilter'; readonly filter: LogFilter }
  | { readonly type: 'close' };

export type FromWorker =
  | { readonly type: 'call'; readonly channel: string; readonly output: CallOutput }
  | { readonly type: 'found'; readonly channel: string }
  | { readonly type: 'claim'; readonly busName: string; readonly channel: string }
  | { readonly type: 'bus'; readonly message: Message }
  | { readonly type: 'log'; readonly record: LogRecord }
  | {
      readonly type: 'report';
      readonly load: number;
      readonly packetFaults: number;
      readonly sockets: SocketCounts;
      readonly snapshots: ReadonlyMap<string, Snapshot>;
    };
