import type { Peer, Proxy } from '../../../src/bus/index.js';
import {
  declareInterface,
  fromVariants,
  toQualified,
  tp,
  type PropertyValues,
  type Value,
  type Variants,
} from '../../../src/spec/index.js';

// What spec 0.24 had in place of today's members. Only the signatures tell the two apart.
const ContentMedia024 = declareInterface(tp.ContentMedia.name, {
  methods: { UpdateLocalMediaDescription: 'u Remote_Contact, a{sv} MediaDescription' },
  signals: { NewMediaDescriptionOffer: 'o Media_Description, u Contact, a{sv} Properties' },
  properties: { MediaDescriptionOffer: '(oua{sv})' },
});
const MediaDescription024 = declareInterface(tp.MediaDescription.name, {
  methods: { Reject: '-> (uuss) Reason' },
});

function withContact(contact: number, properties: Variants): Variants {
  return { ...toQualified(tp.MediaDescription, { RemoteContact: contact }), ...properties };
}

/** A content's Media interface in today's form, also when the connection manager speaks spec 0.24. */
export class ContentMedia {
  /** For the members that did not change. */
  readonly proxy: Proxy<typeof tp.ContentMedia>;
  readonly #peer: Peer;
  readonly #old: Proxy<typeof ContentMedia024>;
  #isOld = false;

  constructor(peer: Peer, path: string) {
    this.#peer = peer;
    this.proxy = peer.proxy(path, tp.ContentMedia);
    this.#old = peer.proxy(path, ContentMedia024);
  }

  async getAll(): Promise<Partial<PropertyValues<typeof tp.ContentMedia>>> {
    const all = await this.#peer.proxy(this.proxy.path, tp.Properties).call('GetAll', tp.ContentMedia.name);
    const { MediaDescriptionOffer: offer, ...rest } = all;
    this.#isOld = offer?.signature === ContentMedia024.properties.MediaDescriptionOffer;
    if (!this.#isOld) return fromVariants(tp.ContentMedia, all);
    const [path = '/', contact = 0, properties = {}] =
      fromVariants(ContentMedia024, all).MediaDescriptionOffer ?? [];
    return {
      ...fromVariants(tp.ContentMedia, rest),
      MediaDescriptionOffer: [path, withContact(contact, properties)],
    };
  }

  onOffer(listener: (path: string, properties: Variants) => void): void {
    this.proxy.on('NewMediaDescriptionOffer', listener);
    this.#old.on('NewMediaDescriptionOffer', (path, contact, properties) =>
      listener(path, withContact(contact, properties)),
    );
  }

  update(contact: number, description: Variants): Promise<void> {
    return this.#isOld
      ? this.#old.call('UpdateLocalMediaDescription', contact, description)
      : this.proxy.call('UpdateLocalMediaDescription', description);
  }

  async reject(offer: string, reason: Value<'(uuss)'>): Promise<void> {
    const reject = this.#peer.proxy(offer, tp.MediaDescription).call('Reject', reason);
    // Spec 0.24 made the reason a result by mistake, and some followed it.
    await (this.#isOld
      ? reject.catch(() => this.#peer.proxy(offer, MediaDescription024).call('Reject'))
      : reject);
  }
}
