import type { Service } from '../bus/index.js';
import { constants } from '../bus/service.js';
import {
  BusError,
  errorName,
  SASLAbortReason,
  SASLStatus,
  tp,
  variant,
  type Variants,
} from '../spec/index.js';
import { messageOf } from '../util/log.js';
import { Channel } from './channel.js';
import type { Connection } from './connection.js';
import type { ProtocolFeature } from './protocol.js';

const MECHANISM = 'X-TELEPATHY-PASSWORD';
const MAX_PASSWORD_BYTES = 1024;
const MAX_WAIT_MS = 600_000;
const { NotStarted, InProgress, ServerSucceeded, ClientAccepted, Succeeded, ServerFailed, ClientFailed } =
  SASLStatus;

export interface PasswordOptions {
  /** The name that goes with the password, and where it counts. They are for the user to see. */
  readonly user: string;
  readonly realm: string;
  /** Tries the password that the user gave. A BusError that it throws tells clients why that failed. */
  signIn(password: string): void | Promise<void>;
}

function decode(data: Uint8Array): string {
  const password = Buffer.from(data).toString();
  if (data.length > 0 && data.length <= MAX_PASSWORD_BYTES && Buffer.from(password).equals(data))
    return password;
  throw BusError.telepathy('InvalidArgument', `a password is 1 to ${MAX_PASSWORD_BYTES} bytes of UTF-8`);
}

/** Asks the user for a password while connecting, through a ServerAuthentication channel. There is one try. */
export class PasswordPrompt {
  static readonly feature: ProtocolFeature = { authenticationTypes: [tp.SASLAuthentication.name] };

  /** Resolves when the server has taken the password, and rejects with a BusError if it has not or none came. */
  static ask(connection: Connection, options: PasswordOptions): Promise<void> {
    return new Promise((resolve, reject) => {
      new PasswordPrompt(connection, options, (error) => (error ? reject(error) : resolve()));
    });
  }

  readonly #options: PasswordOptions;
  readonly #settle: (error?: BusError) => void;
  readonly #channel: Channel;
  readonly #service: Service<typeof tp.SASLAuthentication>;
  readonly #timer = setTimeout(() => this.#giveUp('Cancelled', 'no password was given in time'), MAX_WAIT_MS);
  #status: number = NotStarted;
  #error = '';
  #details: Variants = {};

  private constructor(connection: Connection, options: PasswordOptions, settle: (error?: BusError) => void) {
    this.#timer.unref();
    this.#options = options;
    this.#settle = settle;
    this.#channel = new Channel(connection, { type: tp.ServerAuthentication.name, initiator: '' });
    this.#channel.addInterface(
      tp.ServerAuthentication,
      { properties: { AuthenticationMethod: () => tp.SASLAuthentication.name } },
      ['AuthenticationMethod'],
    );
    this.#service = this.#addSasl();
    this.#channel.on('closing', () => {
      clearTimeout(this.#timer);
      // A handler that has given the password may leave without waiting to hear of it.
      if (this.#status === NotStarted)
        this.#giveUp('Cancelled', 'the server wants a password, and none was given');
      else if (this.#status === InProgress || this.#status === ServerSucceeded) this.#accept();
    });
    this.#channel.announce();
  }

  #addSasl(): Service<typeof tp.SASLAuthentication> {
    const immutable = constants({
      AvailableMechanisms: [MECHANISM],
      HasInitialData: true,
      CanTryAgain: false,
      AuthorizationIdentity: this.#channel.connection.account,
      DefaultUsername: this.#options.user,
      DefaultRealm: this.#options.realm,
      MaySaveResponse: true,
    });
    const methods = {
      StartMechanism: (mechanism: string) => this.#start(mechanism, undefined),
      StartMechanismWithData: (mechanism: string, data: Uint8Array) => this.#start(mechanism, data),
      Respond: () => {
        throw BusError.telepathy('NotAvailable', 'there is no challenge to respond to');
      },
      AcceptSASL: () => this.#accept(),
      AbortSASL: (reason: number, message: string) => this.#abort(reason, message),
    };
    const properties = {
      ...immutable,
      SASLStatus: () => this.#status,
      SASLError: () => this.#error,
      SASLErrorDetails: () => this.#details,
    };
    const names = Object.keys(immutable) as (keyof typeof immutable)[];
    return this.#channel.addInterface(tp.SASLAuthentication, { methods, properties }, names);
  }

  #start(mechanism: string, data: Uint8Array | undefined): void {
    if (this.#status !== NotStarted) throw BusError.telepathy('NotAvailable', 'there is only one try');
    if (mechanism !== MECHANISM || !data)
      throw BusError.telepathy('NotImplemented', `use StartMechanismWithData, with ${MECHANISM}`);
    void this.#try(decode(data));
  }

  async #try(password: string): Promise<void> {
    this.#setStatus(InProgress);
    try {
      await this.#options.signIn(password);
      if (this.#status === InProgress) this.#setStatus(ServerSucceeded);
      else if (this.#status === ClientAccepted) this.#succeed();
    } catch (thrown) {
      const error =
        thrown instanceof BusError ? thrown : BusError.telepathy('NetworkError', messageOf(thrown));
      if (this.#status !== ClientFailed) this.#fail(ServerFailed, error.errorName, error);
    }
  }

  #accept(): void {
    if (this.#status === InProgress) this.#setStatus(ClientAccepted);
    else if (this.#status === ServerSucceeded) this.#succeed();
    else throw BusError.telepathy('NotAvailable', 'there is nothing to accept');
  }

  #abort(reason: number, message: string): void {
    if (this.#status === ClientAccepted || this.#status === Succeeded)
      throw BusError.telepathy('NotAvailable', 'the authentication has been accepted');
    const name = reason === SASLAbortReason.InvalidChallenge ? 'ServiceConfused' : 'Cancelled';
    if (!this.#error) this.#giveUp(name, message || 'the user gave no password');
  }

  #giveUp(name: 'Cancelled' | 'ServiceConfused', message: string): void {
    this.#fail(ClientFailed, errorName(name), BusError.telepathy('AuthenticationFailed', message));
  }

  #succeed(): void {
    clearTimeout(this.#timer);
    this.#setStatus(Succeeded);
    this.#settle();
  }

  #fail(status: number, name: string, error: BusError): void {
    clearTimeout(this.#timer);
    this.#error = name;
    this.#details = { 'debug-message': variant('s', error.message) };
    this.#setStatus(status);
    this.#settle(error);
  }

  #setStatus(status: number): void {
    this.#status = status;
    this.#service.emit('SASLStatusChanged', status, this.#error, this.#details);
  }
}
