import type { Peer, Proxy } from '../../../src/bus/index.js';
import type { Codec, MediaDescription, MediaType, Security, Terms } from '../../../src/model/media.js';
import {
  descriptionFromWire,
  descriptionToWire,
  fromQualified,
  tp,
  type DescriptionProperties,
  type PropertyValues,
  type Variants,
} from '../../../src/spec/index.js';
import { log, messageOf } from '../../../src/util/log.js';
import { Turns } from '../../../src/util/turns.js';
import { withParameterSets, type Accepted, type CodecNegotiation } from '../../codecs/negotiation.js';
import type { MediaCall } from '../../media/media-call.js';
import type { MediaStream } from '../../media/media-stream.js';
import { isGone, noCommonCodec, tell } from '../replies.js';
import type { ContentMedia } from './content-media.js';
import { MediaFailure } from './failure.js';

const MAX_CONTACTS = 256;

/** What the descriptions need of a stream's driver. */
export interface DescribedStream {
  /** Resolves when `media` is there, or never will be. */
  readonly opened: Promise<void>;
  readonly media: MediaStream | undefined;
  /** The handles of its remote contacts. */
  readonly members: ReadonlyMap<number, unknown>;
  refresh(): void;
}

interface Context {
  readonly type: MediaType;
  readonly call: MediaCall;
  readonly peer: Peer;
  readonly media: ContentMedia;
  readonly streams: { readonly all: readonly DescribedStream[] };
  fail(error: unknown): void;
}

/** Where the negotiation with one contact stands. */
interface Contact {
  readonly negotiation: CodecNegotiation;
  /** The one before a change of codecs that has not been agreed yet. */
  readonly fallback?: CodecNegotiation;
  /** Our last description, as the connection manager has it. */
  readonly local: DescriptionProperties;
  readonly agreed?: Accepted;
  /** The far end's description is early, and another may take its place. */
  readonly provisional?: boolean;
  /** If keys were agreed, the stream that has them. Any other would send in the clear. */
  readonly keyed?: DescribedStream;
}

/** The payload types that mean something else in `next` than they did in `previous`. */
function changedCodecs(previous: readonly Codec[], next: readonly Codec[]): number[] {
  const before = new Set(previous.map((codec) => JSON.stringify(codec)));
  return next.filter((codec) => !before.has(JSON.stringify(codec))).map(({ payloadType }) => payloadType);
}

async function negotiateSecurity(
  streams: readonly DescribedStream[],
  remote: DescriptionProperties,
): Promise<Security | undefined> {
  const transports = streams.flatMap(({ media }) => media?.transport ?? []);
  const mayOffer = !remote.hasRemoteInformation && remote.interfaces.includes(tp.Security.name);
  // A description has room for the keys of one transport. Several can only be clear, if the policy allows.
  const theirs = transports.length > 1 ? {} : mayOffer ? undefined : remote.description;
  try {
    const [ours] = await Promise.all(transports.map((transport) => transport.negotiateSecurity(theirs)));
    return ours;
  } catch (error) {
    throw new MediaFailure('EncryptionNotAvailable', messageOf(error));
  }
}

/** Answers a content's MediaDescription offers, one at a time, and keeps what was agreed with each contact. */
export class DescriptionDriver {
  /** Whether the content's streams belong to the call's bundle, which its first offer says. */
  readonly bundled: Promise<boolean>;
  readonly #context: Context;
  /** By handle, oldest first. Handle 0 stands for everyone. */
  readonly #contacts = new Map<number, Contact>();
  readonly #turns = new Turns();
  #codecs: readonly string[] | undefined;
  #parameterSets: string | undefined;
  #pendingOffer: string | undefined;
  #setBundled: (bundled: boolean) => void = () => undefined;
  #offered = false;
  #accepted = false;

  constructor(context: Context) {
    this.bundled = new Promise((resolve) => (this.#setBundled = resolve));
    this.#context = context;
    this.#codecs = context.call.options.codecs;
  }

  /** Whether the connection manager has our codecs. rakia hangs if it gets candidates before them. */
  get accepted(): boolean {
    return this.#accepted;
  }

  follow({
    MediaDescriptionOffer: [path, offer] = ['/', {}],
  }: Partial<PropertyValues<typeof tp.ContentMedia>>): void {
    const { media } = this.#context;
    media.onOffer((next, properties) => this.#offer(next, properties));
    media.proxy.on('MediaDescriptionOfferDone', () => (this.#pendingOffer = undefined));
    media.proxy.on('MediaDescriptionsRemoved', (contacts) => {
      for (const contact of contacts) this.#contacts.delete(contact);
      this.#refreshStreams();
    });
    if (path !== '/') this.#offer(path, offer);
  }

  /** The newest agreement that applies to a stream. */
  agreedFor(stream: DescribedStream): Accepted | undefined {
    const contact = this.#contactOf(stream);
    return (contact?.keyed ?? stream) === stream ? contact?.agreed : undefined;
  }

  isProvisional(stream: DescribedStream): boolean {
    return this.#contactOf(stream)?.provisional === true;
  }

  /** Offers other codecs. They are used once the far end's answer has come. */
  setCodecs(codecs: readonly string[]): Promise<void> {
    return this.#turns.take(async () => {
      for (const [handle, contact] of [...this.#contacts]) {
        if (handle === 0 && this.#contacts.size > 1) continue;
        const negotiation = this.#context.call
          .negotiation(this.#context.type, codecs)
          .follow(contact.negotiation);
        const { ssrcs, security, codecs: previous } = contact.local.description;
        const description = {
          ...withParameterSets(negotiation.offer(), this.#parameterSets),
          ssrcs,
          security,
        };
        const updated = changedCodecs(previous, description.codecs);
        const local = { ...contact.local, description, updated, furtherNegotiationRequired: true };
        await this.#context.media.update(handle, descriptionToWire(local));
        const fallback = contact.agreed && (contact.fallback ?? contact.negotiation);
        if (this.#contacts.has(handle))
          this.#contacts.set(handle, { ...contact, negotiation, fallback, local });
      }
      this.#codecs = codecs;
    });
  }

  /** Tells the far end of keying that the transport has changed by itself. */
  setSecurity(security: Security): Promise<void> {
    return this.#amend((description) => Object.assign({}, description, { security }));
  }

  /** Tells the far end of the H.264 parameter sets that we now send. */
  setParameterSets(text: string): Promise<void> {
    this.#parameterSets = text;
    return this.#amend((description) => withParameterSets(description, text));
  }

  close(): void {
    this.#pendingOffer = undefined;
  }

  #amend(change: (description: MediaDescription) => MediaDescription): Promise<void> {
    return this.#turns.take(async () => {
      for (const [handle, contact] of [...this.#contacts]) {
        const description = change(contact.local.description);
        const updated = changedCodecs(contact.local.description.codecs, description.codecs);
        const local = { ...contact.local, description, updated };
        this.#contacts.set(handle, { ...contact, local });
        await this.#context.media.update(handle, descriptionToWire(local));
      }
    });
  }

  #offer(path: string, properties: Variants): void {
    this.#pendingOffer = path;
    this.#setBundled(fromQualified(tp.Bundle, properties).Bundled ?? false);
    const offer = this.#context.peer.proxy(path, tp.MediaDescription);
    this.#turns
      .take(() => this.#answer(offer, properties))
      .catch((error: unknown) => {
        if (!isGone(error)) this.#context.fail(error);
      });
  }

  async #answer(offer: Proxy<typeof tp.MediaDescription>, properties: Variants): Promise<void> {
    await Promise.all(this.#context.streams.all.map(({ opened }) => opened));
    if (this.#pendingOffer !== offer.path) return;
    let remote: DescriptionProperties | undefined;
    let contact: Contact;
    try {
      remote = descriptionFromWire(properties);
      contact = await this.#negotiate(remote);
    } catch (error) {
      return this.#reject(offer, MediaFailure.from(error), remote?.description.terms);
    }
    if (this.#pendingOffer !== offer.path) return;

    const handle = contact.local.contact;
    this.#contacts.delete(handle);
    this.#contacts.set(handle, contact);
    // The streams take the agreement first: one whose SSRC collides with the far end's picks another.
    this.#refreshStreams();
    const ssrcs = this.#streamsOf(handle).flatMap(({ media }) => media?.session.ssrcs ?? []);
    const local = { ...contact.local, description: { ...contact.local.description, ssrcs } };
    this.#contacts.set(handle, { ...contact, local });
    await offer.call('Accept', descriptionToWire(local));
    this.#accepted = true;
    this.#refreshStreams();
  }

  /** Keys are agreed last, and codecs on a copy, so that a refusal leaves all as it was. */
  async #negotiate(remote: DescriptionProperties): Promise<Contact> {
    const known = this.#contacts.get(remote.contact);
    if (!known && this.#contacts.size >= MAX_CONTACTS)
      throw new MediaFailure(
        'NotAvailable',
        `a content has descriptions for at most ${MAX_CONTACTS} contacts`,
      );
    const before = known?.negotiation ?? this.#newNegotiation();
    let negotiation = before.copy();
    let { agreed, provisional, fallback } = known ?? {};
    let description: MediaDescription;
    if (remote.hasRemoteInformation) {
      agreed = await negotiation.accept(remote.description);
      if (!agreed && fallback) {
        negotiation = fallback.copy();
        agreed = await negotiation.accept(remote.description);
        if (agreed) this.#context.call.problem('the far end did not take the change of codecs');
      }
      if (!agreed) throw new MediaFailure('Media.CodecsIncompatible', noCommonCodec(remote.description));
      description = agreed.local;
      provisional = remote.description.terms?.provisional;
      // Each fork answers the same offer, and so starts from the same place.
      if (provisional) negotiation = before;
      else fallback = undefined;
    } else {
      description = negotiation.offer();
      this.#offered = true;
    }
    description = withParameterSets(description, this.#parameterSets);

    const streams = this.#streamsOf(remote.contact);
    const security = await negotiateSecurity(streams, remote);

    // What we say to an answer is not signalled, so only what we say to an offer can be an update.
    const isUpdate = known && remote.furtherNegotiationRequired;
    const local: DescriptionProperties = {
      description: { ...description, security },
      contact: remote.contact,
      hasRemoteInformation: false,
      furtherNegotiationRequired: false,
      updated: isUpdate ? changedCodecs(known.local.description.codecs, description.codecs) : [],
      interfaces: remote.interfaces,
    };
    return { negotiation, fallback, local, agreed, provisional, keyed: security && streams[0] };
  }

  /** An offer that went to everyone is answered under each contact's own handle. */
  #newNegotiation(): CodecNegotiation {
    const negotiation = this.#context.call.negotiation(this.#context.type, this.#codecs);
    if (this.#offered) negotiation.offer();
    return negotiation;
  }

  #reject(offer: Proxy<typeof tp.MediaDescription>, failure: MediaFailure, terms?: Terms): void {
    if (this.#pendingOffer !== offer.path) return;
    tell(this.#context.media.reject(offer.path, failure.reason));
    if (terms?.provisional || terms?.hasFallback) return log.media.debug(`passed over: ${failure.message}`);
    // rakia keeps a content whose answer was rejected, and the call would stay up in silence.
    if ([...this.#contacts.values()].some(({ agreed }) => agreed))
      this.#context.call.problem(failure.message);
    else this.#context.fail(failure);
  }

  #contactOf(stream: DescribedStream): Contact | undefined {
    let newest: Contact | undefined;
    this.#contacts.forEach((contact, handle) => {
      if (contact.agreed && this.#streamsOf(handle).includes(stream)) newest = contact;
    });
    return newest;
  }

  /** The streams that a contact's description is for. A lone stream may not list its member yet. */
  #streamsOf(contact: number): readonly DescribedStream[] {
    const { all } = this.#context.streams;
    if (contact === 0 || (all.length === 1 && all[0]?.members.size === 0)) return all;
    return all.filter(({ members }) => members.has(contact));
  }

  #refreshStreams(): void {
    for (const stream of this.#context.streams.all) stream.refresh();
  }
}
