import { isPort } from '../../../src/model/candidates.js';
import type { Address } from '../../../src/model/media.js';
import { ChurnSet } from '../../../src/util/churn.js';
import { log, messageOf } from '../../../src/util/log.js';
import type { Inlet, Outlet } from '../../engine/shortcuts.js';
import { NativeSocket } from '../../native/native-socket.js';
import type { NativeSockets } from '../../native/native-sockets.js';
import { familyOf, type Family } from './address.js';
import { bestNativeBackend, forcedBackend, nativeBackend } from './back-ends.js';
import { setArrival } from './datagram.js';
import { DgramSocket } from './dgram-socket.js';
import { MAX_DATAGRAM_BYTES, type DatagramListener, type DatagramWire } from './wire.js';

/** Those of eight calls. Fewer would not win back the time that koffi takes to load. */
const FEW_SOCKETS = 16;

/** A bound UDP socket. It is not connected, so that it can hear a far end that has moved. */
export class UdpSocket implements DatagramWire {
  /** The first few sockets that no back end was forced on. Unset once there have been more. */
  static #few: ChurnSet<UdpSocket> | undefined = new ChurnSet();

  readonly family: Family;
  readonly port: number;
  onDatagram: DatagramListener = () => {};
  readonly #host: string;
  #socket: NativeSocket | DgramSocket;

  /**
   * @throws the system's error, with its `code`, when the address cannot be bound; an InputError when the back end
   * that is forced cannot be had.
   */
  constructor(local: Address, backend?: string) {
    this.family = familyOf(local.host);
    this.port = local.port;
    this.#host = local.host;
    const forced = forcedBackend(backend);
    const native = forced ? forced !== 'dgram' && nativeBackend(forced) : UdpSocket.#choose();
    this.#socket = native ? native.bind(local, this.#receive) : new DgramSocket(local, this.#receive);
    if (!forced) UdpSocket.#few?.add(this);
  }

  static #choose(): NativeSockets | undefined {
    const few = UdpSocket.#few;
    if (few && few.size < FEW_SOCKETS) return undefined;
    const best = bestNativeBackend();
    UdpSocket.#few = undefined;
    if (best && few) for (const socket of few.all) socket.#moveTo(best);
    return best;
  }

  send(bytes: Buffer, length: number, to: Address): void {
    if (length <= MAX_DATAGRAM_BYTES && isPort(to.port)) this.#socket.send(bytes, length, to);
  }

  openOutlet(outlet: Outlet, to: Address): void {
    if (this.#socket instanceof NativeSocket && isPort(to.port)) this.#socket.openOutlet(outlet.pointer, to);
  }

  openInlet(inlet: Inlet, from: Address): void {
    if (this.#socket instanceof NativeSocket) this.#socket.openInlet(inlet.pointer, from);
  }

  close(): void {
    UdpSocket.#few?.delete(this);
    this.#socket.close();
  }

  readonly #receive = (datagram: Buffer, host: string, port: number, arrivalMs: number): void => {
    setArrival(arrivalMs);
    try {
      this.onDatagram(datagram, host, port);
    } finally {
      setArrival(NaN);
    }
  };

  #moveTo(backend: NativeSockets): void {
    try {
      const adopted = backend.adopt({ host: this.#host, port: this.port }, this.#receive);
      this.#socket.close();
      this.#socket = adopted;
    } catch (error) {
      log.rtp.debug(`port ${this.port} stays on dgram: ${messageOf(error)}`);
    }
  }
}
