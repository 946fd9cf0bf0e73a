import { log } from '../../../../src/util/log.js';
import { Alert, clearAlertIn, helloIn } from '../../../native/dtls-session.js';
import type { SignalledPeer } from '../../locator.js';
import { isStun } from '../../stun/header.js';
import { Class, createMessage, decode, encode, Method } from '../../stun/message.js';
import type { Correspondent } from '../../transport.js';
import type { SrtpKeys } from '../srtp/srtp-keys.js';
import { Association, type Claim, type FarEnd } from './association.js';
import { isCertificateOf, mayShareKeys, WRONG_CERTIFICATE, type Certificate } from './certificate.js';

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

interface Owner {
  certificate(): Certificate;
  /** To the signalled peer. */
  send(datagram: Buffer): void;
  keyed(): void;
  failed(message: string): void;
}

/** How the wait for the wanted association is going. `ms` stands still while the call rings. */
interface Wait {
  ticks: number;
  ms: number;
  heardSignalled?: boolean;
  complaint?: { readonly message: string; readonly atMs: number };
}

const same = (a: Claim | undefined, b: Claim | undefined): boolean =>
  a !== undefined && a.farEnd === b?.farEnd && (a.farEnd.goesByTlsId || a.place === b.place);

/**
 * The associations on one component, and which of them keys the media. Every hello is answered at its source, in an
 * association of its own, so no fork or stranger can spoil another's. Each event only notes what is known, and
 * `#settle` then draws the consequences.
 */
export class Associations {
  ringing = false;
  keys: SrtpKeys | undefined;
  /** Those in use, and those that may come back into use. */
  allKeys: readonly SrtpKeys[] = [];
  readonly #owner: Owner;
  /** The oldest first. */
  #all: readonly Association[] = [];
  #farEnd: FarEnd | undefined;
  #signalled: SignalledPeer | undefined;
  #wanted: Claim | undefined;
  /** The one whose peer the path has been told to send to. */
  #confirmed: Association | undefined;
  /** Those who have sent a STUN check, and how many more of our hellos each may get. */
  #probers: { readonly peer: Correspondent; hellos: number }[] = [];
  #helloTimesMs: number[] = [];
  #wait: Wait = { ticks: 0, ms: 0 };
  #ticker: NodeJS.Timeout | undefined;
  #gaveUp = false;

  constructor(owner: Owner) {
    this.#owner = owner;
  }

  /** `signalled` is undefined while it is not known where this far end is. */
  want(farEnd: FarEnd | undefined, signalled: SignalledPeer | undefined): void {
    const wanted = farEnd && signalled && { farEnd, place: signalled.place };
    const [left, before] = [this.#wanted?.farEnd, this.#signalled];
    if (!same(wanted, this.#wanted)) {
      if (left && !left.provisional && !left.goesByTlsId) for (const one of this.#claimed) one.retired = true;
      [this.#gaveUp, this.#confirmed] = [false, undefined];
      this.#stopWaiting();
    } else if (signalled?.name !== before?.name) {
      // The address came late, and whoever has answered at the old one is somebody else.
      this.#remove(
        this.#claimed.filter((one) => !one.keys && one.certificate && one.peer.name === before?.name),
      );
      this.#stopWaiting();
    }
    [this.#farEnd, this.#signalled, this.#wanted] = [farEnd, signalled, wanted];
    // They move with their far end, which may yet come to go by its place.
    for (const one of this.#claimed) one.claim = wanted;
    const client = signalled !== before && this.#client;
    if (client && wanted && signalled) client.peer = this.#allWhoMayAnswer(wanted, signalled);
    if (client) client.send();
    this.#settle();
  }

  receive(datagram: Buffer, from: Correspondent): void {
    if (this.#isSignalled(from)) this.#wait.heardSignalled = true;
    if (isStun(datagram)) return this.#answerCheck(datagram, from);
    const hello = helloIn(datagram);
    if (hello) return this.#serverFor(hello.random, from)?.receive(datagram, from);
    const claimed = this.#isSignalled(from) ? this.#claimed : [];
    const known = this.#all.filter((one) => one.peer.name === from.name || claimed.includes(one));
    for (const one of known) one.receive(datagram, from);
    // The answer to our hello may come through a NAT, unless it has come from where it should.
    const client = !this.#wait.heardSignalled && !this.#signalled?.hasIce && this.#client;
    if (!client || known.some(({ keys, failure }) => !keys && !failure)) return;
    const alert = clearAlertIn(datagram);
    if (alert) this.#complain(`the DTLS handshake failed: ${alert.reason}`);
    else client.receive(datagram, from);
  }

  close(): void {
    this.#remove(this.#all);
    this.want(undefined, undefined);
  }

  /** Those of the present far end. */
  get #claimed(): Association[] {
    return this.#all.filter(({ claim, retired }) => !retired && same(claim, this.#wanted));
  }

  get #own(): Association | undefined {
    return this.#claimed.find(({ keys }) => keys);
  }

  /** Our handshake with the far end, while nobody has answered it. */
  get #client(): Association | undefined {
    return this.#claimed.find(({ certificate, failure }) => !certificate && !failure);
  }

  #isSignalled({ name }: Correspondent): boolean {
    return name === this.#signalled?.name;
  }

  #settle(): void {
    const wanted = this.#wanted;
    if (wanted && !this.#gaveUp) {
      for (const one of this.#all) if (one.isGuess) this.#correctGuess(one, wanted);
      if (!wanted.farEnd.provisional) this.#remove(this.#all.filter((one) => this.#isObsolete(one)));
      const candidates = this.#all.filter((one) => !one.claim || this.#claimed.includes(one));
      // A verdict on one may close others.
      for (const one of candidates)
        if (one.role === wanted.farEnd.role && this.#all.includes(one)) this.#judge(one, wanted);
    }
    this.#serve();
    if (!this.#wanted || this.#own || this.#gaveUp) return this.#stopWaiting();
    if (this.#ticker) return;
    this.#ticker = setInterval(() => this.#tick(), TICK_MS);
    this.#tick();
  }

  #correctGuess(one: Association, wanted: Claim): void {
    const { remote, role } = wanted.farEnd;
    if (this.#own || one.role !== role || (one.accepted && !this.#isSignalled(one.peer))) return;
    if (one.certificate && isCertificateOf(remote, one.certificate))
      [one.claim, one.retired] = [wanted, false];
  }

  #isObsolete(one: Association): boolean {
    if (!one.claim) return !this.ringing && performance.now() - one.heardMs > LIMIT_MS;
    return !one.keys && !this.#claimed.includes(one);
  }

  #judge(one: Association, wanted: Claim): void {
    const { remote, provisional, goesByTlsId } = wanted.farEnd;
    const [own, { certificate }, isSignalled] = [this.#own, one, this.#isSignalled(one.peer)];
    if (certificate && !one.accepted && !one.failure) {
      one.isGuess = provisional && !isSignalled;
      if (!isCertificateOf(remote, certificate)) {
        // Otherwise it may be that of a description that is still on its way.
        if (!own && !provisional) one.refuse(WRONG_CERTIFICATE, Alert.badCertificate);
      } else if (!own || (isSignalled && (!goesByTlsId || !this.#isSignalled(own.peer)))) {
        // A far end with no tls-id has no other way to start afresh. And the signalled address beats a stranger.
        one.claim = wanted;
        one.accept();
        if (own && one.keys) this.#remove([own]);
      }
    }
    if (!one.failure) return;
    // The last party may answer a hello that went out before the new party's address came.
    const isLastParty =
      !one.accepted &&
      this.#all.some((old) => old.keys && certificate && old.certificate?.equals(certificate));
    if (!own && (one.accepted || (isSignalled && !isLastParty)))
      return provisional ? undefined : this.#giveUp(one.failure);
    this.#remove([one]);
    if (isLastParty) this.#wait.heardSignalled = false;
    if (!own) this.#complain(one.failure);
  }

  /** A party that has only moved, or changed its role, may well carry on with the keys that it has. */
  #serve(): void {
    const [own, remote] = [this.#own, this.#farEnd?.remote];
    const kin = this.#all.filter(
      ({ keys, claim }) => keys && claim && remote && mayShareKeys(claim.farEnd.remote, remote),
    );
    const keys = (own ?? kin.findLast(({ claim }) => same(claim, this.#wanted)) ?? kin.at(-1))?.keys;
    const allKeys = this.#all.flatMap((one) => one.keys ?? []);
    const hasChanged =
      keys !== this.keys ||
      allKeys.length !== this.allKeys.length ||
      allKeys.some((one, at) => one !== this.allKeys[at]);
    [this.keys, this.allKeys] = [keys, allKeys];
    if (own && own !== this.#confirmed) {
      [this.#confirmed, this.#probers] = [own, []];
      own.peer.confirm();
    }
    if (hasChanged) this.#owner.keyed();
  }

  #tick(): void {
    const [wanted, signalled, wait] = [this.#wanted, this.#signalled, this.#wait];
    if (!wanted || !signalled) return;
    const { role, provisional } = wanted.farEnd;
    if (wait.complaint && !wait.heardSignalled && wait.ms - wait.complaint.atMs >= STRANGER_MS && !this.keys)
      return this.#giveUp(wait.complaint.message);
    if (wait.ms >= LIMIT_MS) return this.#timeOut(wanted);
    if (!this.ringing && !provisional) wait.ms += TICK_MS;
    if (role === 'client' && this.#claimed.length === 0)
      this.#add(role, this.#allWhoMayAnswer(wanted, signalled), wanted).send();
    // RFC 5763 section 6.7.2: this opens our NAT, and shows the far end where we are.
    if (role === 'server' && !signalled.hasIce && (wait.ticks === 1 || wait.ticks % 5 === 0))
      this.#owner.send(encode(createMessage(Method.Binding)));
    wait.ticks++;
  }

  #timeOut(wanted: Claim): void {
    const { complaint, heardSignalled } = this.#wait;
    const silence = `the far end did not ${heardSignalled ? 'finish' : 'begin'} it in ${LIMIT_MS / 1000} s`;
    const serving = this.#all.find(({ keys }) => keys && keys === this.keys);
    if (!serving) return this.#giveUp(complaint?.message ?? `the DTLS handshake failed: ${silence}`);
    log.dtls.debug(`the keys stay as they are, with no new handshake: ${silence}`);
    this.#remove(this.#claimed);
    [serving.claim, serving.retired, this.#confirmed] = [wanted, false, serving];
    this.#settle();
  }

  /** They all get the one hello, since two would confuse a far end that is reached both ways. */
  #allWhoMayAnswer(claim: Claim, { name }: SignalledPeer): Correspondent {
    const send = (datagram: Buffer): void => {
      if (!same(claim, this.#wanted)) return;
      this.#owner.send(datagram);
      if (this.#wait.heardSignalled) return;
      for (const prober of this.#probers) if (prober.hellos-- > 0) prober.peer.send(datagram);
    };
    return { name, send, confirm() {} };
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
    const servers = this.#all.filter(({ role, peer }) => role === 'server' && peer.name === from.name);
    let server = servers.findLast((one) =>
      random ? (one.random?.equals(random) ?? true) : !one.certificate,
    );
    if (!server) {
      const nowMs = performance.now();
      this.#helloTimesMs = this.#helloTimesMs.filter((timeMs) => nowMs - timeMs < 1000);
      if (this.#helloTimesMs.length >= MAX_HELLOS_A_SECOND * (this.#isSignalled(from) ? 2 : 1))
        return undefined;
      this.#helloTimesMs.push(nowMs);
      // A relay may bring the hellos of several forks, so only one that has come to nothing makes way.
      this.#remove(servers.filter(({ certificate }) => !certificate));
      server = this.#add('server', from);
    }
    server.random ??= random;
    return server;
  }

  #add(role: FarEnd['role'], peer: Correspondent, claim?: Claim): Association {
    const idle = this.#all.filter(
      (one) => !this.#claimed.includes(one) && !(one.keys && one.keys === this.keys),
    );
    const strangers = idle.filter((one) => !one.claim && !this.#isSignalled(one.peer));
    if (this.#all.length >= MAX_ASSOCIATIONS) this.#remove([...strangers, ...idle].slice(0, 1));
    const association = new Association(role, peer, this.#owner.certificate(), () => this.#settle());
    association.claim = claim;
    this.#all = [...this.#all, association];
    this.#serve();
    return association;
  }

  #remove(gone: readonly Association[]): void {
    this.#all = this.#all.filter((one) => !gone.includes(one));
    for (const one of gone) one.close();
  }

  #complain(message: string): void {
    this.#wait.complaint ??= { message, atMs: this.#wait.ms };
  }

  #giveUp(message: string): void {
    if (this.#gaveUp) return;
    this.#gaveUp = true;
    this.#remove(this.#claimed);
    this.#settle();
    this.#owner.failed(message);
  }

  #stopWaiting(): void {
    clearInterval(this.#ticker);
    [this.#ticker, this.#wait] = [undefined, { ticks: 0, ms: 0 }];
  }
}
