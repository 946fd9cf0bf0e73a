import { methodOf, type Interface } from '../spec/declaration.js';
import { BusError } from '../spec/errors.js';
import { Emitter } from '../util/emitter.js';
import { log } from '../util/log.js';
import { withoutStack } from '../util/stackless.js';
import { conformBody } from './conform.js';
import { DAEMON_NAME, restamp, type Message, type OutgoingMessage, type Wire } from './wire.js';

export interface Target {
  /** A unique name, or the daemon's: only its replies are believed. */
  readonly destination: string;
  readonly path: string;
  readonly iface: Interface;
}

interface PendingCall {
  readonly destination: string;
  readonly member: string;
  /** Of its result. */
  readonly signature: string;
  readonly deadlineMs: number;
  /** Unset once it has settled: a table that the Map has outgrown would keep the caller alive. */
  resolve: ((result: unknown) => void) | undefined;
  reject: ((error: BusError) => void) | undefined;
}

interface MessengerEvents {
  call: [message: Message];
  signal: [message: Message];
  closed: [error: BusError | undefined];
}

/** Numbers messages, pairs replies with calls, and hands on the rest in wire order. */
export class Messenger extends Emitter<MessengerEvents> {
  readonly #wire: Wire;
  readonly #timeoutMs: number;
  readonly #pending = new Map<number, PendingCall>();
  /** For the oldest call, or for one before it. */
  #timer: NodeJS.Timeout | undefined;
  #serial = 0;
  #closed: BusError | undefined;

  constructor(wire: Wire, timeoutMs: number) {
    super();
    this.#wire = wire;
    this.#timeoutMs = timeoutMs;
    // Each message gets a turn of its own. Code that awaits a reply therefore runs before the signal that
    // followed that reply is handled, and a GetAll result never overwrites newer state.
    wire.listen({
      message: (message) => void setImmediate(() => this.#dispatch(message)),
      lost: (reason) => void setImmediate(() => this.close(BusError.dbus('Disconnected', reason))),
    });
  }

  get closed(): boolean {
    return this.#closed !== undefined;
  }

  /** Returns the serial. Once closed, it sends nothing. @throws TypeError for a malformed message. */
  send(message: OutgoingMessage): number {
    const body = this.#wire.checks ? message.body : conformBody(message);
    this.#serial = (this.#serial % 0xffffffff) + 1;
    const numbered = restamp(message, this.#serial, undefined, body);
    if (!this.#closed) this.#wire.send(numbered);
    log.bus.trace(() => `sent ${outline(numbered)}`);
    return this.#serial;
  }

  /** Resolves with nothing, the one result, or an array of several. */
  call({ destination, path, iface }: Target, member: string, body: readonly unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.#closed) throw this.#closed;
      const method = methodOf(iface, member);
      if (!method) throw new TypeError(`${iface.name} has no method ${member}`);
      const { signature } = method.input;
      const serial = this.send({
        type: 'call',
        destination,
        path,
        interface: iface.name,
        member,
        signature,
        body,
      });
      const deadlineMs = performance.now() + this.#timeoutMs;
      this.#pending.set(serial, {
        destination,
        member,
        signature: method.output.signature,
        deadlineMs,
        resolve,
        reject,
      });
      (this.#timer ??= setTimeout(this.#expire, this.#timeoutMs)).ref();
    });
  }

  close(error?: BusError): void {
    if (this.#closed) return;
    this.#closed = error ?? BusError.dbus('Disconnected', 'the bus connection is closed');
    this.#wire.close();
    for (const [serial, call] of this.#pending) this.#settle(serial, call, this.#closed);
    clearTimeout(this.#timer);
    this.emit('closed', error);
  }

  #dispatch(message: Message): void {
    if (this.#closed) return;
    log.bus.trace(() => `got ${outline(message)}`);
    if (message.type === 'call' || message.type === 'signal') return this.emit(message.type, message);
    const serial = message.replySerial ?? 0;
    const call = this.#pending.get(serial);
    if (call && (message.sender === call.destination || message.sender === DAEMON_NAME))
      this.#settle(serial, call, message);
  }

  #settle(serial: number, call: PendingCall, outcome: Message | BusError): void {
    const { member, signature, resolve, reject } = call;
    call.resolve = call.reject = undefined;
    this.#pending.delete(serial);
    if (this.#pending.size === 0) this.#timer?.unref();
    if (outcome instanceof BusError) reject?.(outcome);
    else if (outcome.type === 'error') reject?.(errorOf(outcome));
    else if (outcome.signature === signature)
      resolve?.(outcome.body.length > 1 ? outcome.body : outcome.body[0]);
    else {
      const problem = `${member} should return "${signature}", but returned "${outcome.signature}"`;
      reject?.(BusError.dbus('InvalidSignature', problem));
    }
  }

  readonly #expire = (): void => {
    this.#timer = undefined;
    for (const [serial, call] of this.#pending) {
      const leftMs = call.deadlineMs - performance.now();
      if (leftMs > 0) return void (this.#timer = setTimeout(this.#expire, leftMs));
      const problem = `no reply to ${call.member} from ${call.destination} in ${this.#timeoutMs / 1000} s`;
      this.#settle(serial, call, BusError.dbus('NoReply', problem));
    }
  };
}

/** For the log. The body is left out, since it may hold a key or a password. */
function outline({ type, serial, replySerial, path, interface: iface, member, errorName }: Message): string {
  if (replySerial !== undefined) return `${errorName ?? type} for #${replySerial}`;
  return `${type} #${serial} ${iface}.${member} on ${path}`;
}

function errorOf({ errorName = '', body: [text] }: Message): BusError {
  return withoutStack(
    () => new BusError(errorName, typeof text === 'string' && text !== '' ? text : errorName),
  );
}
