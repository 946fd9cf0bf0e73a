import type { Socket } from 'node:net';
import type { Address } from '../../model/media.js';
import { Emitter } from '../../util/emitter.js';
import { log, messageOf } from '../../util/log.js';
import { MAX_IDLE_MS, MAX_UNSENT_BYTES } from '../limits.js';
import { Framer, PING, PONG } from '../message/framer.js';
import { formatHostPort } from '../message/uri.js';
import type { FlowConnection, Flow, Hop } from '../stack/environment.js';
import { plainAddress } from './local-address.js';
import type { Tap } from './tap.js';

const LINGER_MS = 250;

/** One TCP or TLS connection, whichever end opened it. */
export class StreamFlow
  extends Emitter<{ message: [bytes: Buffer]; close: [] }>
  implements Flow, FlowConnection
{
  receivedBytes = 0;
  readonly local: Address;
  readonly remote: Address;
  readonly #socket: Socket;
  readonly #framer = new Framer();
  readonly #note: (direction: 'sent' | 'received', bytes: Buffer) => void;
  #users = 0;

  /** Without a `listeningPort` we can be reached through this connection alone, so its own port is ours. */
  constructor(
    socket: Socket,
    readonly transport: 'tcp' | 'tls',
    tap: Tap,
    listeningPort?: number,
    readonly hop?: Hop,
  ) {
    super();
    this.#socket = socket;
    this.local = { host: plainAddress(socket.localAddress), port: listeningPort ?? socket.localPort ?? 0 };
    this.remote = { host: plainAddress(socket.remoteAddress), port: socket.remotePort ?? 0 };
    const ends = { transport, local: { ...this.local, port: socket.localPort ?? 0 }, remote: this.remote };
    this.#note = (direction, bytes) => tap.note(direction, ends, bytes);
    socket.setNoDelay().setKeepAlive(true, 60_000).setTimeout(MAX_IDLE_MS);
    socket.on('data', (chunk: Buffer) => this.#read(chunk));
    socket.on('timeout', () => (this.#users > 0 ? socket.setTimeout(MAX_IDLE_MS) : socket.destroy()));
    socket.on('error', (error) => this.drop(error.message));
    socket.on('close', () => this.emit('close'));
  }

  get connection(): FlowConnection {
    return this;
  }

  get closed(): boolean {
    return !this.#socket.writable;
  }

  send(bytes: Buffer): void {
    if (this.closed) return;
    if (this.#socket.writableLength > MAX_UNSENT_BYTES) return this.drop('the peer is not reading');
    this.#note('sent', bytes);
    this.#socket.write(bytes);
  }

  ping(): void {
    this.#framer.expectPong();
    this.send(PING);
  }

  onClose(listener: () => void): () => void {
    const off = this.on('close', listener);
    let counted = true;
    this.#users++;
    return () => {
      if (counted) this.#users--;
      counted = false;
      off();
    };
  }

  /** The peer gets a moment to finish with its last message: sipp fails a call that is cut off sooner. */
  close(): void {
    if (this.#socket.destroyed) return;
    const timer = setTimeout(() => this.#socket.destroy(), LINGER_MS);
    this.#socket.removeAllListeners('data').once('close', () => clearTimeout(timer));
  }

  #read(chunk: Buffer): void {
    this.receivedBytes += chunk.length;
    try {
      for (const item of this.#framer.push(chunk)) {
        if (item === 'ping') this.send(PONG);
        else {
          this.#note('received', item);
          this.emit('message', item);
        }
      }
    } catch (error) {
      this.drop(messageOf(error));
    }
  }

  drop(reason: string): void {
    log.sip.debug(`closing the connection with ${formatHostPort(this.remote)}: ${reason}`);
    this.#socket.destroy();
  }
}
