import { methodOf, type Interface } from '../spec/declaration.js';
import { BusError } from '../spec/errors.js';
import { Emitter } from '../util/emitter.js';
import { log } from '../util/log.js';
import { conformMessage } from './conform.js';
import { DAEMON_NAME, type Message, type OutgoingMessage, type Wire } from './wire.js';

export interface Target {
  /** A unique name, or the daemon's: only its replies are believed. */
  readonly destination: string;
  readonly path: string;
  readonly iface: Interface;
}

interface PendingCall {
  readonly destination: string;
  settle(outcome: Message | BusError): void;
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
    const checked = conformMessage(message);
    this.#serial = (this.#serial % 0xffffffff) + 1;
    log.bus.trace(() => `sent ${outline({ ...checked, serial: this.#serial })}`);
    if (!this.#closed) this.#wire.send({ ...checked, serial: this.#serial });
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

      const settle = (outcome: Message | BusError): void => {
        clearTimeout(timer);
        this.#pending.delete(serial);
        if (outcome instanceof BusError) reject(outcome);
        else if (outcome.type === 'error') reject(errorOf(outcome));
        else if (outcome.signature === method.output.signature)
          resolve(outcome.body.length > 1 ? outcome.body : outcome.body[0]);
        else {
          const problem = `${member} should return "${method.output.signature}", but returned "${outcome.signature}"`;
          reject(BusError.dbus('InvalidSignature', problem));
        }
      };
      const timer = setTimeout(() => {
        settle(
          BusError.dbus(
            'NoReply',
            `no reply to ${member} from ${destination} in ${this.#timeoutMs / 1000} s`,
          ),
        );
      }, this.#timeoutMs);
      this.#pending.set(serial, { destination, settle });
    });
  }

  close(error?: BusError): void {
    if (this.#closed) return;
    this.#closed = error ?? BusError.dbus('Disconnected', 'the bus connection is closed');
    this.#wire.close();
    for (const call of this.#pending.values()) call.settle(this.#closed);
    this.emit('closed', error);
  }

  #dispatch(message: Message): void {
    if (this.#closed) return;
    log.bus.trace(() => `got ${outline(message)}`);
    if (message.type === 'call' || message.type === 'signal') return this.emit(message.type, message);
    const call = this.#pending.get(message.replySerial ?? 0);
    if (call && (message.sender === call.destination || message.sender === DAEMON_NAME)) call.settle(message);
  }
}

/** For the log. The body is left out, since it may hold a key or a password. */
function outline({ type, serial, replySerial, path, interface: iface, member, errorName }: Message): string {
  if (replySerial !== undefined) return `${errorName ?? type} for #${replySerial}`;
  return `${type} #${serial} ${iface}.${member} on ${path}`;
}

function errorOf({ errorName = '', body: [text] }: Message): BusError {
  return new BusError(errorName, typeof text === 'string' && text !== '' ? text : errorName);
}
