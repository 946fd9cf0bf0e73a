import { isDeepStrictEqual } from 'node:util';
import type { ExportedObject, Service } from '../../bus/index.js';
import { constants } from '../../bus/service.js';
import type { MediaDescription } from '../../model/media.js';
import {
  BusError,
  descriptionFromWire,
  descriptionToWire,
  errorName,
  fromQualified,
  tp,
  type Interface,
  type PropertyValues,
  type Value,
  type Variants,
} from '../../spec/index.js';
import { reasonFromWire, type CallReason } from '../../spec/reasons.js';
import type { CallContext } from './context.js';
import type { DescriptionPart } from './types.js';

const PART_INTERFACES = {
  headerExtensions: tp.RTPHeaderExtensions,
  feedback: tp.RTCPFeedback,
  extendedReports: tp.RTCPExtendedReports,
  security: tp.Security,
  bundled: tp.Bundle,
} as const;

/** Drops the optional parts that are not in `parts`. */
function keepParts(description: MediaDescription, parts: readonly DescriptionPart[]): MediaDescription {
  const { codecs, ssrcs } = description;
  return parts.reduce<MediaDescription>(
    (kept, part) => (description[part] ? { ...kept, [part]: description[part] } : kept),
    { codecs, ssrcs },
  );
}

const EMPTY: Readonly<Record<string, unknown>> = {
  u: 0,
  b: false,
  s: '',
  '(ss)': ['', ''],
  'a{u(ua(sss))}': new Map(),
};

/** An empty offer lists the interfaces that the answer may use, and has no values for them. */
function addPartInterface(object: ExportedObject, iface: Interface, offer: Variants): void {
  const empty = Object.entries(iface.properties).map(([name, type]) => [name, EMPTY[type] ?? []] as const);
  const values = { ...Object.fromEntries(empty), ...fromQualified(iface, offer) };
  object.implement(iface, { methods: {}, properties: constants(values) });
}

/** An empty offer. It proposes BUNDLE only where the protocol carries that. */
const NOTHING: MediaDescription = { codecs: [], ssrcs: [], bundled: true };

/** The handler's verdict on a description. */
export type Ruling = { readonly accepted: true } | { readonly accepted: false; readonly reason: CallReason };

interface Offer {
  readonly member: number;
  readonly wire: Variants;
  readonly interfaces: readonly Interface[];
  readonly kind: 'empty' | 'offer' | 'answer';
  readonly settle: (verdict: Ruling) => void;
}

interface Local {
  readonly wire: Variants;
  readonly description: MediaDescription;
}

function invalid(message: string): BusError {
  return BusError.telepathy('InvalidArgument', message);
}

/** A content's media descriptions, and the queue of offers. The handler sees one offer at a time. */
export class Descriptions {
  readonly #call: CallContext;
  readonly #path: string;
  readonly #service: () => Service<typeof tp.ContentMedia>;
  readonly #local = new Map<number, Local>();
  /** What the handler last said to a description from the far end. */
  readonly #agreed = new Map<number, Local>();
  readonly #remote = new Map<number, Variants>();
  #queue: Offer[] = [];
  #current: { readonly offer: Offer; readonly object: ExportedObject } | undefined;
  #made = 0;

  constructor(call: CallContext, contentPath: string, service: () => Service<typeof tp.ContentMedia>) {
    this.#call = call;
    this.#path = contentPath;
    this.#service = service;
  }

  readonly properties = {
    RemoteMediaDescriptions: (): Value<'a{ua{sv}}'> => this.#remote,
    LocalMediaDescriptions: (): Value<'a{ua{sv}}'> =>
      new Map([...this.#local].map(([member, { wire }]) => [member, wire])),
    MediaDescriptionOffer: (): Value<'(oa{sv})'> => [
      this.#current?.object.path ?? '/',
      this.#current?.offer.wire ?? {},
    ],
  };

  localFor(member: number): MediaDescription | undefined {
    return this.#local.get(member)?.description;
  }

  /** Puts a description before the handler. An empty one asks for all that the handler can do. */
  offer(member: number, kind: Offer['kind'], description = NOTHING): Promise<Ruling> {
    const { carries = [] } = this.#call.settings;
    const parts = carries.filter((part) => kind === 'empty' || description[part]);
    const hasTerms = Object.values(description.terms ?? {}).some(Boolean);
    const interfaces = [...parts.map((part) => PART_INTERFACES[part]), ...(hasTerms ? [tp.Terms] : [])];
    const wire = descriptionToWire({
      description,
      contact: member,
      hasRemoteInformation: kind !== 'empty',
      furtherNegotiationRequired: kind !== 'answer',
      updated: description.codecs.map(({ payloadType }) => payloadType),
      interfaces: interfaces.map(({ name }) => name),
    });
    return new Promise((settle) => {
      this.#queue.push({ member, wire, interfaces, kind, settle });
      this.#presentNext();
    });
  }

  /** UpdateLocalMediaDescription. */
  update(wire: Variants): void {
    const { contact, description, furtherNegotiationRequired } = this.#read(wire);
    const members = [...this.#local.keys()].filter((member) => contact === 0 || member === contact);
    if (members.length === 0)
      throw BusError.telepathy('NotAvailable', 'no description has been accepted for that contact yet');
    if (furtherNegotiationRequired && !this.#call.canRenegotiate())
      throw BusError.telepathy('NotImplemented', 'this protocol cannot change codecs during a call');
    const changed = members.some((member) => !isDeepStrictEqual(this.localFor(member), description));
    for (const member of members) this.#setLocal(member, { wire, description });
    if (changed || furtherNegotiationRequired) this.#call.renegotiate();
  }

  /** The far end has refused the handler's new codecs. Its keys stay, since they are in use already. */
  revertCodecs(member: number): void {
    const agreed = this.#agreed.get(member);
    const now = this.localFor(member);
    if (!agreed || !now || isDeepStrictEqual(now.codecs, agreed.description.codecs)) return;
    const security = agreed.description.security && now.security;
    this.#setLocal(member, { ...agreed, description: { ...agreed.description, security } });
  }

  /** A member's stream has gone, and its offers with it. */
  forget(member: number, reason: CallReason): void {
    const dropped = this.#queue.filter((offer) => offer.member === member);
    this.#queue = this.#queue.filter((offer) => offer.member !== member);
    if (this.#current?.offer.member === member) this.#finish({ accepted: false, reason });
    for (const { settle } of dropped) settle({ accepted: false, reason });
    this.#agreed.delete(member);
    this.#remote.delete(member);
    if (this.#local.delete(member)) this.#service().emit('MediaDescriptionsRemoved', [member]);
  }

  #presentNext(): void {
    const offer = this.#current ? undefined : this.#queue.shift();
    if (!offer) return;
    const object = this.#call.connection.bus.export(`${this.#path}/Offer${++this.#made}`);
    this.#current = { offer, object };
    object.implement(tp.MediaDescription, {
      methods: {
        Accept: (local) => this.#accept(offer, local),
        Reject: (wire) => {
          const reason = reasonFromWire(wire);
          const error = reason.error || errorName('Media.CodecsIncompatible');
          this.#finish({ accepted: false, reason: { ...reason, reason: 'MediaError', error } });
        },
      },
      properties: constants(
        fromQualified(tp.MediaDescription, offer.wire) as PropertyValues<typeof tp.MediaDescription>,
      ),
    });
    for (const iface of offer.interfaces) addPartInterface(object, iface, offer.wire);
    this.#service().emit('NewMediaDescriptionOffer', object.path, offer.wire);
  }

  #accept(offer: Offer, wire: Variants): void {
    const { member, kind } = offer;
    const { contact, description, furtherNegotiationRequired } = this.#read(wire);
    if (contact !== 0 && contact !== member)
      throw invalid(`this offer is for contact ${member}, not ${contact}`);
    this.#setLocal(member, { wire, description });
    if (kind !== 'empty') {
      this.#agreed.set(member, { wire, description });
      this.#remote.set(member, offer.wire);
      this.#service().emit('RemoteMediaDescriptionsChanged', new Map([[member, offer.wire]]));
    }
    this.#finish({ accepted: true });
    if (kind === 'answer' && furtherNegotiationRequired) this.#call.renegotiate();
  }

  #read(wire: Variants): ReturnType<typeof descriptionFromWire> {
    const read = descriptionFromWire(wire);
    if (read.description.codecs.length === 0)
      throw invalid('a description needs codecs, under a qualified name');
    return { ...read, description: keepParts(read.description, this.#call.settings.carries ?? []) };
  }

  #setLocal(member: number, local: Local): void {
    this.#local.set(member, local);
    this.#service().emit('LocalMediaDescriptionChanged', local.wire);
  }

  #finish(verdict: Ruling): void {
    this.#current?.object.close();
    this.#current?.offer.settle(verdict);
    this.#current = undefined;
    this.#service().emit('MediaDescriptionOfferDone');
    this.#presentNext();
  }
}
