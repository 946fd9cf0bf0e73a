// A call's part in a transfer, as its result tells it.
import { parseNameAddress } from '../src/sip/message/name-address.js';
import { formatUri, parseUri } from '../src/sip/message/uri.js';
import { Failure } from '../src/sip/stack/failure.js';
import { formatReplaces, type ReferTo } from '../src/sip/transfer/headers.js';
import type { Transfers } from '../src/sip/transfer/transfers.js';
import { messageOf } from '../src/util/log.js';
import type { Line } from './line.js';
import type { Transfer } from './outcome.js';
import { CallError, describeMs, waitFor, type WaitOptions } from './waits.js';

/** The target may ring for a minute. */
const TRANSFER_TIMEOUT_MS = 70_000;

/** Names the far end of this call, and the call there. Without a proxy, only its Contact is sure to reach it. */
export function replacing({ core, session, exchange }: Line, hasProxy: boolean): ReferTo {
  if (core.ended || !session?.dialog) throw new CallError('the call to transfer to is not up');
  const [contact] = hasProxy ? [] : (exchange.farMessage?.headers.list('contact') ?? []);
  const uri = contact === undefined ? core.peer : formatUri(parseUri(parseNameAddress(contact).uri));
  return { uri, replaces: formatReplaces(session.id) };
}

/** Resolves when the far end says that the target has answered. */
export async function refer(
  line: Line,
  transfers: Transfers,
  target: ReferTo,
  options: WaitOptions,
): Promise<void> {
  const { timeoutMs = TRANSFER_TIMEOUT_MS, signal } = options;
  const transfer = {
    role: 'sender',
    to: target.uri,
    attended: target.replaces !== undefined,
    atMs: line.nowMs,
  } as const;
  try {
    await waitFor<void>(
      (resolve, reject) => void transfers.refer(line.core, target).then(resolve, reject),
      { timeoutMs, signal },
      () => new Error(`the far end did not say in ${describeMs(timeoutMs)} how it went`),
    );
    line.noteTransfer({ ...transfer, status: 200 });
  } catch (error) {
    const status = error instanceof Failure && error.kind === 'refused' ? Number(error.code) : undefined;
    line.noteTransfer({ ...transfer, status, error: messageOf(error) });
    signal?.throwIfAborted();
    throw new CallError(`the transfer to ${target.uri} failed: ${messageOf(error)}`, status);
  }
}

/** Says whether `next` came to take the place of `line`. */
export async function handOver(
  line: Line,
  next: Line,
  transfer: Pick<Transfer, 'role' | 'attended'>,
): Promise<boolean> {
  const atMs = line.nowMs;
  const error = await next.established.then(() => undefined, messageOf);
  const { invite, final } = next.exchange;
  line.noteTransfer({
    ...transfer,
    to: next.core.peer,
    atMs,
    status: final?.status,
    error,
    callId: invite?.callId,
  });
  return error === undefined;
}
