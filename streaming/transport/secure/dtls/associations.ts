import { log } from '../../../../src/util/log.js';
import { Alert, clearAlertIn, Content, RECORD_HEADER_BYTES } from '../../../native/dtls-session.js';
import { isStun } from '../../stun/header.js';
import { Class, createMessage, decode, encode, Method } from '../../stun/message.js';
import type { Correspondent } from '../../transport.js';
import type { SrtpKeys } from '../srtp/srtp-keys.js';
import { Association, type Role } from './association.js';
import { isCertificateOf, mayShareKeys, type Certificate, type DtlsParameters } from './certificate.js';

const TICK_MS = 200;
/** From when the call is answered. */
const LIMIT_MS = 30_000;
/** How long the far end has to speak up, once a stranger has failed who may have been it, from behind a NAT. */
const STRANGER_MS = 4000;
const MAX_ASSOCIATIONS = 8;
/** Of strangers. The signalled address may begin as many again. */
const MAX_HELLOS_A_SECOND = 10;
const MAX_PROBERS = 4;
const HELLOS_FOR_A_PROBE = 5;

/** One party's description. There is one object for each party, whose later descriptions update it. */
export interface FarEnd {
  readonly remote: DtlsParameters;
  /** Ours. */
  readonly role: Role;
  provisional: boolean;
}

/** Where signalling says that the far end is. */
export interface Route {
  /** As a {@link Correspondent} from there would be named. */
  readonly name: string;
  /** Without a `tls-id`, another place is another far end (RFC 8842 section 4). An ICE restart keeps the place. */
  readonly place: string;
  readonly hasIce: boolean;
}

interface Claim {
  readonly farEnd: FarEnd;
  readonly place: string;
}

interface Entry {
  readonly association: Association;
  /** A server's: the random of the hello that began it. */
  random?: Buffer;
  /** Whose it is. A server has none until the client's certificate is accepted. */
  claim?: Claim;
  /** Its far end has moved on since. Should that come back, the keys serve only until there are new ones. */
  retired?: boolean;
  /** A stranger was taken for an early fork behind a NAT, and may turn out to be another fork. */
  isGuess?: boolean;
}

interface Owner {
  certificate(): Certificate;
  /** By the route. */
  send(datagram: Buffer): void;
  keyed(): void;
  failed(message: string): void;
}

const same = (a: Claim | undefined, b: Claim | undefined): boolean =>
  a !== undefined && a.farEnd === b?.farEnd && a.place === b.place;

/** Undefined unless the datagram starts with a piece of a ClientHello, of which only the first has the random. */
function readHello(datagram: Buffer): { random?: Buffer } | undefined {
  // RFC 6347 section 4.2.2: type 1, length 3, message sequence 2, offset 3, fragment length 3; then version 2.
  const message = datagram.subarray(RECORD_HEADER_BYTES);
  if (
    datagram[0] !== Content.handshake ||
    message.length < 12 ||
    datagram.readUInt16BE(3) !== 0 ||
    message[0] !== 1
  )
    return undefined;
  return message.readUIntBE(6, 3) === 0 ? { random: Buffer.from(message.subarray(14, 46)) } : {};
}

/**
 * The associations on one component, and which of them keys the media. Every hello is answered at its source, in an
 * association of its own, so no fork or stranger can spoil another's. Each event only notes what is known, and
 * `#settle` then draws the consequences.
 */
export class Associations {
  ringing = false;
  readonly #owner: Owner;
  /** The oldest first. */
  #entries: readonly Entry[] = [];
  #farEnd: FarEnd | undefined;
  #route: Route | undefined;
  #wanted: Claim | undefined;
  /** Whose keys are in use. */
  #serving: Entry | undefined;
  #keys: SrtpKeys | undefined;
  /** Whose peer the path has been told to send to. */
  #confirmed: Entry | undefined;
  /** Those who have sent a STUN check, and how many more of our hellos each may get. */
  #probers: { readonly peer: Correspondent; hellos: number }[] = [];
  #helloTimesMs: number[] = [];
  /** How the wait for the wanted association is going. */
  #wait: { ticks: number; ms: number; heardRoute?: boolean; complaint?: { message: string; atMs: number } } =
    { ticks: 0, ms: 0 };
  #ticker: NodeJS.Timeout | undefined;
  #gaveUp = false;

  constructor(owner: Owner) {
    this.#owner = owner;
  }

  get keys(): SrtpKeys | undefined {
    return this.#keys;
  }

  /** Those that may come back into use. */
  get idleKeys(): SrtpKeys[] {
    return this.#entries.flatMap((entry) => (entry !== this.#serving && entry.association.keys) || []);
  }

  /** There is no `route` while it is not known where this far end is. */
  want(farEnd: FarEnd | undefined, route: Route | undefined): void {
    const wanted = farEnd && route && { farEnd, place: farEnd.remote.tlsId ? '' : route.place };
    if (!same(wanted, this.#wanted)) {
      const left = this.#wanted?.farEnd;
      if (left && !left.provisional && !left.remote.tlsId)
        for (const entry of this.#entries) if (same(entry.claim, this.#wanted)) entry.retired = true;
      this.#stopWaiting();
      this.#gaveUp = false;
      this.#confirmed = undefined;
    }
    const moved = route !== this.#route;
    [this.#farEnd, this.#route, this.#wanted] = [farEnd, route, wanted];
    if (moved && !this.#own) this.#client?.send();
    this.#settle();
  }

  receive(datagram: Buffer, from: Correspondent): void {
    const isRoute = from.name === this.#route?.name;
    if (isRoute) this.#wait.heardRoute = true;
    if (isStun(datagram)) return this.#answerCheck(datagram, from);
    const hello = readHello(datagram);
    if (hello) return this.#serverFor(hello.random, from)?.receive(datagram, from);
    const known = this.#entries.filter(
      ({ association, claim }) =>
        association.peer.name === from.name || (isRoute && same(claim, this.#wanted)),
    );
    for (const { association } of known) association.receive(datagram, from);
    // The answer to our hello may come through a NAT, unless it has come from where it should.
    const client = this.#client;
    if (!client || this.#wait.heardRoute || this.#route?.hasIce) return;
    if (known.some(({ association }) => !association.keys && !association.failure)) return;
    const alert = clearAlertIn(datagram);
    if (alert) this.#complain(`the DTLS handshake failed: ${alert.reason}`);
    else client.receive(datagram, from);
  }

  close(): void {
    this.want(undefined, undefined);
    this.#remove(() => true);
  }

  /** The association that is wanted, once it has keys. */
  get #own(): Entry | undefined {
    return this.#entries.find(
      ({ association, claim, retired }) => association.keys && !retired && same(claim, this.#wanted),
    );
  }

  /** Our handshake with the far end, while nobody has answered it. */
  get #client(): Association | undefined {
    const client = this.#entries.find(
      ({ claim, retired }) => !retired && same(claim, this.#wanted),
    )?.association;
    return client?.certificate || client?.failure ? undefined : client;
  }

  #settle(): void {
    const [wanted, route] = [this.#wanted, this.#route];
    if (wanted && route && !this.#gaveUp) {
      for (const entry of this.#entries) if (entry.isGuess) this.#correctGuess(entry, wanted, route);
      if (!wanted.farEnd.provisional) this.#remove((entry) => this.#isObsolete(entry));
      for (const entry of this.#entries) this.#judge(entry, wanted, route);
    }
    this.#serve();
    if (!this.#wanted || this.#own || this.#gaveUp) return this.#stopWaiting();
    if (this.#ticker) return;
    this.#ticker = setInterval(() => this.#tick(), TICK_MS);
    this.#tick();
  }

  #correctGuess(entry: Entry, wanted: Claim, route: Route): void {
    const { certificate, accepted, peer, role } = entry.association;
    if (!certificate || role !== wanted.farEnd.role || (accepted && peer.name !== route.name) || this.#own)
      return;
    if (isCertificateOf(wanted.farEnd.remote, certificate))
      Object.assign(entry, { claim: wanted, retired: false });
  }

  #isObsolete({ association: { keys, heardMs }, claim, retired }: Entry): boolean {
    if (!claim) return !this.ringing && performance.now() - heardMs > LIMIT_MS;
    return !keys && (retired === true || !same(claim, this.#wanted));
  }

  #judge(entry: Entry, wanted: Claim, route: Route): void {
    const { association, claim, retired } = entry;
    const { remote, role, provisional } = wanted.farEnd;
    if (association.role !== role || retired || (claim && !same(claim, wanted))) return;
    const own = this.#own;
    const isRoute = association.peer.name === route.name;
    if (association.certificate && !association.accepted && !association.failure) {
      entry.isGuess = provisional && !isRoute;
      // A far end with no tls-id has no other way to start afresh. And the signalled address beats a stranger.
      const mayReplace = isRoute && (!remote.tlsId || own?.association.peer.name !== route.name);
      if (!isCertificateOf(remote, association.certificate)) {
        const reason = "the far end's certificate does not match the fingerprint that was signalled";
        // Otherwise it may be that of a description that is still on its way.
        if (!own && !provisional) association.refuse(reason, Alert.badCertificate);
      } else if (!own || mayReplace) {
        entry.claim = wanted;
        association.accept();
        if (association.keys) this.#remove((other) => other === own);
      }
    }
    if (!association.failure) return;
    if (own || !(isRoute || association.accepted)) {
      this.#remove((other) => other === entry);
      if (!own) this.#complain(association.failure);
    } else if (!provisional) this.#giveUp(association.failure);
  }

  /** A party that has only moved, or changed its role, may well carry on with the keys that it has. */
  #serve(): void {
    const farEnd = this.#farEnd;
    const kin = this.#entries.filter(
      ({ association, claim }) =>
        association.keys && claim && farEnd && mayShareKeys(claim.farEnd.remote, farEnd.remote),
    );
    const own = this.#own;
    this.#serving = own ?? kin.findLast(({ claim }) => same(claim, this.#wanted)) ?? kin.at(-1);
    const keys = this.#serving?.association.keys;
    const isRekeyed = keys !== this.#keys;
    this.#keys = keys;
    if (own && own !== this.#confirmed) {
      [this.#confirmed, this.#probers] = [own, []];
      own.association.peer.confirm();
    }
    if (isRekeyed) this.#owner.keyed();
  }

  #tick(): void {
    const [wanted, route, wait] = [this.#wanted, this.#route, this.#wait];
    if (!wanted || !route) return;
    const { role, provisional } = wanted.farEnd;
    const { complaint, heardRoute } = wait;
    if (complaint && !heardRoute && wait.ms - complaint.atMs >= STRANGER_MS && !this.#keys)
      return this.#giveUp(complaint.message);
    if (wait.ms >= LIMIT_MS) return this.#timeOut(wanted);
    if (!this.ringing && !provisional) wait.ms += TICK_MS;
    const hasBegun = this.#entries.some(({ claim, retired }) => !retired && same(claim, wanted));
    if (role === 'client' && !hasBegun) this.#sendHello(wanted, route);
    // RFC 5763 section 6.7.2: this opens our NAT, and shows the far end where we are.
    const isCheckDue = wait.ticks < 2 || wait.ticks % 5 === 0;
    wait.ticks++;
    if (role === 'server' && !route.hasIce && isCheckDue)
      this.#owner.send(encode(createMessage(Method.Binding)));
  }

  #timeOut(wanted: Claim): void {
    const serving = this.#serving;
    const { complaint, heardRoute } = this.#wait;
    const silence = `the far end did not ${heardRoute ? 'finish' : 'begin'} it in ${LIMIT_MS / 1000} s`;
    if (!serving) return this.#giveUp(complaint?.message ?? `the DTLS handshake failed: ${silence}`);
    log.dtls.debug(`the keys stay as they are, with no new handshake: ${silence}`);
    this.#remove((entry) => entry !== serving && same(entry.claim, wanted));
    [serving.claim, serving.retired, this.#confirmed] = [wanted, false, serving];
    this.#settle();
  }

  /** The one hello goes to all who may be the far end, since two would confuse one that is reached both ways. */
  #sendHello(claim: Claim, { name }: Route): void {
    const send = (datagram: Buffer): void => {
      if (!same(claim, this.#wanted)) return;
      this.#owner.send(datagram);
      if (this.#wait.heardRoute) return;
      for (const prober of this.#probers) if (prober.hellos-- > 0) prober.peer.send(datagram);
    };
    this.#add('client', { name, send, confirm() {} }, { claim }).send();
  }

  #answerCheck(datagram: Buffer, from: Correspondent): void {
    const check = decode(datagram);
    if (check?.method !== Method.Binding || check.class !== Class.Request) return;
    from.send(encode({ ...check, class: Class.Success, attributes: { xorMappedAddress: from.address } }));
    const others = this.#probers.filter(({ peer }) => peer.name !== from.name);
    const isNew = others.length === this.#probers.length;
    this.#probers = [...others, { peer: from, hellos: HELLOS_FOR_A_PROBE }].slice(-MAX_PROBERS);
    if (isNew) this.#client?.send();
  }

  #serverFor(random: Buffer | undefined, from: Correspondent): Association | undefined {
    const servers = this.#entries.filter(
      ({ association: { role, peer } }) => role === 'server' && peer.name === from.name,
    );
    const known = servers.findLast((entry) =>
      random ? (entry.random?.equals(random) ?? true) : !entry.association.certificate,
    );
    if (known) known.random ??= random;
    if (known) return known.association;
    const nowMs = performance.now();
    this.#helloTimesMs = this.#helloTimesMs.filter((timeMs) => nowMs - timeMs < 1000);
    if (this.#helloTimesMs.length >= MAX_HELLOS_A_SECOND * (from.name === this.#route?.name ? 2 : 1))
      return undefined;
    this.#helloTimesMs.push(nowMs);
    // A relay may bring the hellos of several forks, so only one that has come to nothing makes way.
    this.#remove((entry) => servers.includes(entry) && !entry.association.certificate);
    return this.#add('server', from, { random });
  }

  #add(role: Role, peer: Correspondent, known: Omit<Entry, 'association'>): Association {
    if (this.#entries.length >= MAX_ASSOCIATIONS) {
      const idle = this.#entries.filter(
        (entry) => entry !== this.#serving && !same(entry.claim, this.#wanted),
      );
      const stranger = idle.find(
        ({ association, claim }) => !claim && association.peer.name !== this.#route?.name,
      );
      this.#remove((entry) => entry === (stranger ?? idle[0]));
    }
    const association = new Association(role, peer, this.#owner.certificate(), () => this.#settle());
    this.#entries = [...this.#entries, { ...known, association }];
    return association;
  }

  #remove(isGone: (entry: Entry) => boolean): void {
    const gone = this.#entries.filter(isGone);
    this.#entries = this.#entries.filter((entry) => !gone.includes(entry));
    for (const { association } of gone) association.close();
  }

  #complain(message: string): void {
    this.#wait.complaint ??= { message, atMs: this.#wait.ms };
  }

  #giveUp(message: string): void {
    if (this.#gaveUp) return;
    this.#gaveUp = true;
    this.#stopWaiting();
    this.#remove(({ claim }) => same(claim, this.#wanted));
    this.#serve();
    this.#owner.failed(message);
  }

  #stopWaiting(): void {
    clearInterval(this.#ticker);
    this.#ticker = undefined;
    this.#wait = { ticks: 0, ms: 0 };
  }
}
