import { onTestFinished } from 'vitest';
import { Emitter } from '../../src/util/emitter.js';
import { isDtls } from '../../streaming/transport/path-emitter.js';
import { SecureTransport } from '../../streaming/transport/secure/secure-transport.js';
import { isStun } from '../../streaming/transport/stun/header.js';
import { lend } from './srtp.js';

let lastPort = 1000;
export const newAddress = () => ({ host: '192.0.2.1', port: ++lastPort });

/** A path with no socket, which hands each datagram to `far` and keeps a copy. */
class Wire extends Emitter {
  address = newAddress();
  sent = [];
  components = [];
  /** Turns each datagram that is sent into those that arrive. */
  network = (datagram) => [datagram];

  connect(...components) {
    this.components = components;
    this.signal(this.far?.address ?? newAddress());
  }
  /** Signalling names this address. */
  signal(remote) {
    for (const component of this.components) {
      this.emit('selected', 'far', { local: { component }, remote });
      this.emit('state', 'far', component, 'connected');
    }
  }
  arrive(datagram, component = 1, sender = this.far) {
    if (!isDtls(datagram) && !isStun(datagram))
      return lend(datagram, (block, length) => this.receiver(block, length, component));
    const { address } = sender;
    const from = {
      name: `${address.host}:${address.port}`,
      address,
      send: (reply) => this.transmit(reply, component, sender),
      confirm: () => (this.far = sender),
    };
    this.emit('handshake', datagram, from, component);
    return false;
  }
  transmit(datagram, component, to) {
    this.sent.push(datagram);
    for (const arrived of this.network(datagram)) queueMicrotask(() => to?.arrive(arrived, component, this));
  }
  sendRtp(packet, length, component = 1) {
    this.transmit(Buffer.from(packet.bytes.subarray(0, length)), component, this.far);
  }
  sendRtcp(packet, length) {
    this.sendRtp(packet, length, this.components.at(-1));
  }
  setEndpoint() {}
  close() {}
}

/** A secure transport on a wire, which notes what it hears. */
export async function party(options = {}) {
  const wire = new Wire();
  const heard = [];
  const events = [];
  const transport = await SecureTransport.open(
    async (receiver) => Object.assign(wire, { receiver }),
    (packet, length) => heard.push(Buffer.from(packet.bytes.subarray(0, length))) > 0,
    options,
  );
  onTestFinished(() => transport.close());
  for (const name of ['state', 'failed']) transport.on(name, (...args) => events.push(args.join(' ')));
  const agree = (security, terms = undefined) => transport.negotiateSecurity({ security, terms });
  return { wire, heard, events, transport, agree };
}
