import { candidateToWire, descriptionFromWire, descriptionToWire, tp } from '../../src/spec/index.js';

export const codec = (payloadType, name, clockRateHz = 8000) => ({
  payloadType,
  name,
  clockRateHz,
  channels: 0,
  parameters: {},
});
export const PCMU = codec(0, 'PCMU');
export const PCMA = codec(8, 'PCMA');
export const VP8 = codec(96, 'VP8', 90000);

export const candidate = (port, component = 1) => ({
  component,
  host: '192.0.2.1',
  port,
  type: 'host',
  protocol: 'udp',
  foundation: '1',
  priority: 1,
});

let ports = 10000;
/** An object may go while a call to it is on its way, and a state may change again. */
const quietly = (promise) => promise.catch(() => undefined);

/**
 * A streaming implementation with no media: it does at once whatever a call asks of it.
 * `extra` goes into every description; `connects: false` leaves ICE endpoints unconnected.
 */
export class FakeHandler {
  /** Every description it was offered, and every tone that it started. */
  offers = [];
  tones = [];
  /** Completing these flows' starts fails. */
  failing = new Set();

  constructor(bus, { codecs = [PCMU, PCMA, VP8], extra = {}, connects = true } = {}) {
    Object.assign(this, { bus, codecs, extra, connects });
  }

  async handleChannel(busName, path) {
    const peer = await this.bus.peer(busName);
    peer.proxy(path, tp.Channel).on('Closed', () => peer.close());
    await this.#each(peer.proxy(path, tp.Call), 'Contents', 'ContentAdded', (content) =>
      this.#content(peer, content),
    );
  }

  async #each(proxy, property, signal, found) {
    const seen = new Set();
    const add = (paths) => {
      for (const path of [paths].flat()) if (!seen.has(path) && seen.add(path)) quietly(found(path));
    };
    proxy.on(signal, add);
    add((await quietly(proxy.get(property))) ?? []);
  }

  async #content(peer, path) {
    const content = peer.proxy(path, tp.Content);
    const media = peer.proxy(path, tp.ContentMedia);
    const video = (await content.get('Type')) === 1;
    const [first, properties] = await media.get('MediaDescriptionOffer');
    media.on('NewMediaDescriptionOffer', (offer, wire) => quietly(this.#offer(peer, offer, wire, video)));
    media.on('DTMFChangeRequested', (event, state) => {
      if (state === 1) this.tones.push(event);
      quietly(media.call('AcknowledgeDTMFChange', event, state === 1 ? 2 : 0));
    });
    if (first !== '/') await this.#offer(peer, first, properties, video);
    await this.#each(content, 'Streams', 'StreamsAdded', (stream) => this.#stream(peer, stream));
  }

  #offer(peer, path, wire, video) {
    const offer = descriptionFromWire(wire);
    this.offers.push(offer);
    const proxy = peer.proxy(path, tp.MediaDescription);
    const ours = this.codecs.filter(({ clockRateHz }) => video === (clockRateHz === 90000));
    const codecs = offer.hasRemoteInformation
      ? offer.description.codecs.filter((theirs) => ours.some(({ name }) => name === theirs.name))
      : ours;
    if (codecs.length === 0) return proxy.call('Reject', [0, 12, '', 'no codec in common']);
    const description = { codecs, ssrcs: [], ...this.extra };
    return proxy.call(
      'Accept',
      descriptionToWire({ ...offer, description, furtherNegotiationRequired: false }),
    );
  }

  async #stream(peer, path) {
    const media = peer.proxy(path, tp.StreamMedia);
    const state = await media.getAll();
    const ice = state.Transport === 2;
    const gather = () => {
      const port = ports++;
      if (ice) quietly(media.call('SetCredentials', `user${port}`, `password${port}`));
      quietly(media.call('AddCandidates', [candidateToWire(candidate(port))]));
      quietly(media.call('FinishInitialCandidates'));
    };
    gather();
    media.on('ICERestartRequested', gather);
    for (const flow of ['Sending', 'Receiving']) {
      const follow = (now) => {
        if (now === 1 && this.failing.has(flow))
          quietly(media.call(`Report${flow}Failure`, 12, '', 'no device'));
        else if (now === 1 || now === 2) quietly(media.call(`Complete${flow}StateChange`, now === 1 ? 3 : 0));
      };
      media.on(`${flow}StateChanged`, follow);
      follow(state[`${flow}State`]);
    }
    if (ice && this.connects)
      await this.#each(media, 'Endpoints', 'EndpointsChanged', (endpoint) =>
        peer.proxy(endpoint, tp.Endpoint).call('SetEndpointState', 1, 2),
      );
  }
}
