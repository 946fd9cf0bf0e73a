// dgram's `send` makes a native request object, an array and a closure for every datagram, though the request is
// used only when the datagram has to be queued. Calling the socket's native handle with one spare request saves a
// twelfth of the cost of a packet. The handle is no promise of Node's, so it is called only in the very way that
// dgram was just seen to call it; on a Node that does otherwise, every datagram goes through `send`.
import type { Socket } from 'node:dgram';
import { isDeepStrictEqual } from 'node:util';
import type { Address } from '../../../src/model/media.js';

interface Request {
  /** Keeps a queued datagram from being collected. */
  list: Buffer[];
}

export interface Handle {
  /** Returns the length plus one when sent, 0 when queued, or a negative error number. */
  send: (
    request: Request,
    list: Buffer[],
    count: number,
    port: number,
    host: string,
    hasCallback: boolean,
  ) => number;
}

let spare: Request | undefined;

export function handleOf(socket: Socket): Handle | undefined {
  const state = Object.getOwnPropertySymbols(socket).find(
    ({ description }) => description === 'state symbol',
  );
  const handle = state && (Reflect.get(socket, state) as { handle?: Handle } | undefined)?.handle;
  return typeof handle?.send === 'function' ? handle : undefined;
}

/** Sends through dgram, and keeps its request if that was not needed. */
function sendAndWatch(socket: Socket, handle: Handle, list: [Buffer], { host, port }: Address): void {
  const { send } = handle;
  handle.send = (request, ...rest) => {
    const result = send.call(handle, request, ...rest);
    if (result === list[0].length + 1 && isDeepStrictEqual(rest, [list, 1, port, host, false]))
      spare = request;
    return result;
  };
  socket.send(list[0], port, host);
  handle.send = send;
}

/** Sends the one datagram in `list`. Returns whether it was queued, in which case its memory is still in use. */
export function sendDirectly(
  socket: Socket,
  handle: Handle | undefined,
  list: [Buffer],
  to: Address,
): boolean {
  if (handle && spare) {
    if (handle.send(spare, list, 1, to.port, to.host, false) !== 0) return false;
    spare.list = list;
    spare = undefined;
    return true;
  }
  if (handle) sendAndWatch(socket, handle, list, to);
  else socket.send(list[0], to.port, to.host);
  return socket.getSendQueueCount() > 0;
}
