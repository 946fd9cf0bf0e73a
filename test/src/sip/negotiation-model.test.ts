// Random calls against a whole connection manager and handler. The model knows only the SDP that crossed the wire.
import { decrypt, isRtp, isVoice, linesOf, sdp, virtualPhone } from '../../support/virtual-phone.js';
import { expect, test } from 'vitest';
import { fc } from '../../support/random.js';

const [G729, H263] = [18, 34];
const key = (tag, suite = 'AES_CM_128_HMAC_SHA1_80') => `a=crypto:${tag} ${suite} inline:${'K'.repeat(40)}`;
const UNKNOWN_KEY = key(1, 'F8_128_HMAC_SHA1_80');

const sends = ({ direction }) => direction === 'sendrecv' || direction === 'sendonly';
const receives = ({ direction }) => direction === 'sendrecv' || direction === 'recvonly';
const directionOf = (send, receive) =>
  send ? (receive ? 'sendrecv' : 'sendonly') : receive ? 'recvonly' : 'inactive';

/** Who is at the far end, and what it wants. A twin offers the same port with keys and without. */
const party = fc.record({
  host: fc.constantFrom('192.0.2.10', '192.0.2.11', '192.0.2.12'),
  port: fc.constantFrom(4000, 5000),
  codec: fc.constantFrom(0, 0, 8, 8, G729),
  keys: fc.constantFrom('none', 'none', 'none', 'usable', 'optional', 'twin', 'unknown', 'unknown twin'),
  direction: fc.constantFrom('sendrecv', 'sendrecv', 'sendrecv', 'sendonly', 'recvonly', 'inactive'),
  video: fc.constantFrom('none', 'usable', 'usable', 'clear', 'unusable'),
});
const step = (kinds, more = {}) =>
  fc.record({ kind: fc.constantFrom(...kinds), party, loss: fc.constantFrom(0, 0, 0.25), ...more });
const fork = fc.constantFrom('peer', 'other', 'third');

const story = fc.record({
  seed: fc.nat(),
  encryption: fc.constantFrom('accepted', 'preferred', 'preferred', 'required'),
  start: step(['placed', 'placed', 'placed', 'offered', 'offerless'], { fork, repeats: fc.boolean() }),
  early: fc.array(step(['183', 'reliable 183', 'reliable 183', 'UPDATE', '199'], { fork }), { maxLength: 5 }),
  later: fc.array(
    step(['INVITE', 'INVITE', 'UPDATE', 'offerless', 'cancelled', 'hold', 'hold', 'codec'], {
      reply: fc.constantFrom('200', '200', '183 200', '183 488', '488', 'glare'),
    }),
    { maxLength: 8, size: 'max' },
  ),
});

/** The lines in use after an exchange. Each has our key, if both ends gave one. */
function agreementOf(ours, theirs) {
  const others = linesOf(theirs);
  return linesOf(ours).flatMap((line, index) => {
    const other = others[index];
    if (!line.port || !other.port) return [];
    const formats = other.formats.filter((format) => line.formats.includes(format));
    return { ...other, formats, key: other.key && line.key, flows: sends(line) && receives(other) };
  });
}

class Model {
  /** What took effect last: in the call, and in each of its early dialogs. */
  agreed = [];
  forks = new Map();
  held = false;
  /** The hosts that may have heard the microphone, and how many packets had left when the call got keys. */
  listeners = new Set();
  encryptedFrom = Infinity;
  #version = 0;
  #hasTwin = false;
  #hasAgreedHold = false;

  constructor(phone, encryption) {
    Object.assign(this, { phone, far: phone.far, encryption });
  }

  offerOf({ host, port, codec, keys, direction, video }) {
    const profile = keys === 'none' || keys === 'optional' ? 'RTP/AVP' : 'RTP/SAVP';
    const keying = keys === 'none' ? [] : [keys.startsWith('unknown') ? UNKNOWN_KEY : key(1)];
    const isTwin = keys.endsWith('twin');
    this.#hasTwin ||= isTwin;
    const lines = [
      [`m=audio ${port} ${profile} ${codec}`, ...keying],
      [
        `m=video ${video === 'none' ? 0 : port + 2} ${video === 'clear' ? 'RTP/AVP' : profile} ${video === 'unusable' ? H263 : 120}`,
        'a=rtpmap:120 VP8/90000',
        ...(video === 'clear' ? [] : keying),
      ],
      ...(this.#hasTwin ? [[`m=audio ${isTwin ? port : 0} RTP/AVP ${codec}`]] : []),
    ];
    return sdp(
      lines.flatMap((line) => [...line, `a=${direction}`]),
      { host, version: ++this.#version },
    );
  }

  /** Unless it is `rough`, the party takes a codec that was offered, and the keys that it has to. */
  answerOf({ host, port, codec, keys, direction, video }, offer, rough = false) {
    const isKeyed = (line) =>
      line.key &&
      (keys !== 'none' || (!rough && (line.profile === 'RTP/SAVP' || this.#needsKeys(this.agreed))));
    const lines = linesOf(offer).flatMap((line) => {
      const { type, profile, formats } = line;
      const isAudio = type === 'audio';
      const isDeclined = !isAudio && video !== 'usable' && this.agreed.some((one) => one.type === 'audio');
      if (!line.port || isDeclined || (!isAudio && video === 'none' && this.agreed.length === 0))
        return `m=${type} 0 ${profile} 0`;
      const format = isAudio && (rough || formats.includes(codec)) ? codec : formats[0];
      return [
        `m=${type} ${isAudio ? port : port + 2} ${profile} ${format}`,
        ...(isAudio ? [] : [`a=rtpmap:${format} VP8/90000`]),
        ...(isKeyed(line) ? [key(line.tag)] : []),
        `a=${directionOf(sends({ direction }) && receives(line), receives({ direction }) && sends(line))}`,
      ];
    });
    return sdp(lines, { host, version: ++this.#version });
  }

  #needsKeys(agreed) {
    return this.encryption === 'required' || agreed.some((line) => line.key);
  }

  /** The types of the lines that an offer must have taken: all that are usable, and none clear beside SRTP. */
  usableOf({ codec, keys, video }, agreed) {
    const hasKeys = ['usable', 'optional', 'twin'].includes(keys);
    const mayBeClear = !this.#needsKeys(agreed);
    const audio = codec !== G729 && (hasKeys || (mayBeClear && keys !== 'unknown'));
    const clearVideo = (video === 'clear' || (video === 'usable' && keys === 'none')) && mayBeClear;
    const hasVideo = (video === 'usable' && hasKeys) || (clearVideo && !(audio && hasKeys));
    return [...(audio ? ['audio'] : []), ...(hasVideo ? ['video'] : [])];
  }

  /** Sends an offer, checks our verdict on it, and gives what is agreed afterwards. */
  async offer(method, wanted, agreed, related, options = {}) {
    const body = this.offerOf(wanted);
    const usable = this.usableOf(wanted, agreed);
    const final = await this.far.ask(method, related, { body, ...options });
    this.dialog ??= final;
    if (final.status === 487 && options.cancel) return agreed;
    expect(final.status).toBe(usable.length > 0 ? 200 : 488);
    if (final.status !== 200) return agreed;
    const taken = agreementOf(final.body, body);
    expect(taken.map(({ type }) => type).sort()).toEqual(usable);
    if (wanted.keys === 'twin' && usable.includes('audio')) expect(taken[0].key).toBeDefined();
    return taken;
  }

  /** Asks for our offer, and answers it in the ACK. */
  async invite(wanted, related) {
    let body;
    const final = await this.far.ask('INVITE', related, {
      ack: (ours) => (body = this.answerOf(wanted, ours.body)),
    });
    this.dialog ??= final;
    this.settle(agreementOf(final.body, body));
    return final;
  }

  settle(agreed) {
    if (agreed !== this.agreed) this.#hasAgreedHold = this.held;
    this.agreed = agreed;
    for (const { host } of agreed) this.listeners.add(host);
  }

  async start({ kind, party: wanted, fork: winner, repeats }, early) {
    if (kind === 'offerless') return this.invite(wanted);
    if (kind === 'offered') return this.settle(await this.offer('INVITE', wanted, []));
    const invite = await this.phone.dial({ video: true });
    this.dialog = invite;
    for (const one of early) {
      this.phone.world.loss = one.loss;
      await this.#early(invite, one);
      await this.checkEarly();
    }
    const known = this.forks.get(winner);
    const stands = known?.isUpdated || (known?.isWhole && repeats);
    const body = stands ? (repeats ? known.answer : undefined) : this.answerOf(wanted, invite.body);
    await this.far.reply(invite, 200, { tag: winner, body });
    this.tag = winner;
    this.settle(stands ? known.agreed : agreementOf(invite.body, body));
  }

  async #early(invite, { kind, party: wanted, fork: tag }) {
    const known = this.forks.get(tag);
    if (known?.hasEnded) return;
    if (kind === '199') {
      await this.far.reply(invite, 199, { tag });
      return this.forks.set(tag, { hasEnded: true });
    }
    if (kind === 'UPDATE' && known) {
      if (!known.isWhole) return;
      const agreed = await this.offer('UPDATE', wanted, known.agreed, invite, { tag });
      if (agreed !== known.agreed) this.#follow(tag, { ...known, agreed, isUpdated: true });
    } else if (!known) {
      const answer = this.answerOf(wanted, invite.body, true);
      await this.far.reply(invite, 183, { tag, body: answer, RSeq: kind === '183' ? undefined : 1 });
      const lines = agreementOf(invite.body, answer);
      const agreed = lines.filter((line) => line.formats.length > 0 && (line.key || !this.#needsKeys([])));
      this.#follow(tag, { answer, agreed, isWhole: agreed.length === lines.length });
    }
  }

  #follow(tag, value) {
    this.forks.delete(tag);
    this.forks.set(tag, value);
  }

  async play({ kind, party: wanted, reply }) {
    const { phone, dialog, tag } = this;
    if (kind === 'INVITE' || kind === 'UPDATE')
      return this.settle(await this.offer(kind, wanted, this.agreed, dialog, { tag }));
    if (kind === 'cancelled') {
      // Either may win the race, so the media may be at either for a moment.
      this.listeners.add(wanted.host);
      const before = this.agreed;
      this.settle(await this.offer('INVITE', wanted, before, dialog, { tag, cancel: true }));
      await phone.world.run();
      return this.agreed === before && this.far.requests.length > 0 && this.#reply('200', wanted);
    }
    if (kind === 'offerless') {
      let body;
      const ack = (ours) => (body = this.answerOf(wanted, ours.body));
      const final = await this.far.ask('INVITE', dialog, { tag, ack });
      for (const { type, port, formats } of linesOf(final.body))
        if (type === 'audio' && port && !this.hasChosen)
          expect(formats).toEqual(expect.arrayContaining([0, 8]));
      return this.settle(agreementOf(final.body, body));
    }
    if (kind === 'codec') {
      this.hasChosen = true;
      await phone.media.setCodecs(wanted.codec === 0 ? ['PCMU', 'PCMA', 'VP8'] : ['PCMA', 'PCMU', 'VP8']);
    } else await phone.call.hold((this.held = !this.held));
    await this.#reply(reply, wanted);
  }

  /** Replies to our re-INVITE. */
  async #reply(how, wanted) {
    const { far, tag } = this;
    const invite = await far.next('INVITE');
    if (how === 'glare') {
      const crossing = await far.ask('INVITE', this.dialog, { tag, body: this.offerOf(wanted) });
      expect(crossing.status).toBe(491);
      await far.reply(invite, 491, { tag });
      return this.#reply('200', wanted);
    }
    const body = this.answerOf(wanted, invite.body);
    const isEarly = how.startsWith('183');
    if (isEarly) {
      this.listeners.add(wanted.host);
      await far.reply(invite, 183, { tag, body, RSeq: 1 });
    }
    const status = Number(how.slice(-3));
    await far.reply(invite, status, { tag, body: isEarly || status > 200 ? undefined : body });
    if (status === 200) this.settle(agreementOf(invite.body, body));
    else this.held ||= this.#hasAgreedHold;
  }

  /** Before the answer, only silence leaves, and only for the fork that last gave something usable. */
  async checkEarly() {
    const packets = (await this.phone.listen()).filter(isRtp);
    const values = [...this.forks.values()].filter(({ agreed }) => agreed?.length > 0);
    const lines = values.at(-1)?.agreed.filter(({ type }) => type === 'audio') ?? [];
    for (const payload of this.#payloadsOf(packets, lines)) expect(isVoice(payload)).toBe(false);
    expect(this.phone.call.state).not.toMatch(/Ended|Active|Accepted/);
  }

  async check() {
    const { phone, agreed } = this;
    phone.world.loss = 0;
    const packets = await phone.listen();
    const lines = agreed.map((line) => ({ ...line, flows: line.flows && !this.held }));
    for (const payload of this.#payloadsOf(packets.filter(isRtp), lines)) expect(isVoice(payload)).toBe(true);
    for (const { host } of packets) expect(agreed.map((line) => line.host)).toContain(host);
    expect(phone.call.state).toBe(agreed.length > 0 ? 'Active' : 'Ended');
    expect(phone.call.contents.map(({ type }) => type).sort()).toEqual(agreed.map(({ type }) => type).sort());
    expect(this.far.unasked).toEqual([]);
    if (agreed.some(receives)) expect(phone.call.remoteHeld).toBe(false);
    if (agreed.some((line) => line.key))
      this.encryptedFrom = Math.min(this.encryptedFrom, phone.packets.length);
  }

  /** Checks that packets go to the lines that flow and nowhere else, each with its codec and under its key. */
  #payloadsOf(packets, lines) {
    const flowing = lines.filter(({ flows }) => flows);
    expect(new Set(packets.map(({ to }) => to))).toEqual(new Set(flowing.map(({ to }) => to)));
    return packets.map(({ to, bytes }) => {
      const { formats, key: ours, type } = flowing.find((line) => line.to === to);
      const payload = ours ? decrypt(bytes, ours) : bytes.subarray(12);
      expect(formats).toContain(bytes[1] & 127);
      expect(payload).toBeDefined();
      if (type === 'audio') expect(payload).toHaveLength(160);
      return payload;
    });
  }

  /** What must hold of every packet, also of those in the middle of a step. */
  checkHistory() {
    const isClearAudio = (packet) => isRtp(packet) && packet.bytes.length === 172;
    const { packets } = this.phone;
    const heard = packets.filter((packet) => isClearAudio(packet) && isVoice(packet.bytes.subarray(12)));
    expect(heard.filter(({ host }) => !this.listeners.has(host))).toEqual([]);
    const isClearVideo = ({ bytes }) => bytes.includes(Buffer.of(0x9d, 1, 0x2a, 16, 0, 16));
    expect(packets.slice(this.encryptedFrom).filter((one) => isClearAudio(one) || isClearVideo(one))).toEqual(
      [],
    );
  }
}

test('media goes only where the last exchange that took effect says, with its codec and under its keys', async () => {
  await fc.assert(
    fc.asyncProperty(story, async ({ seed, encryption, start, early, later }) => {
      const phone = await virtualPhone({ seed, parameters: { 'media-encryption': encryption } });
      try {
        const model = new Model(phone, encryption);
        phone.world.loss = start.loss;
        await model.start(start, early);
        if (model.agreed.length === 0) return void expect(phone.packets).toEqual([]);
        await model.check();
        for (const one of later) {
          phone.world.loss = one.loss;
          await model.play(one);
          await model.check();
        }
        model.checkHistory();
      } finally {
        await phone.close();
      }
    }),
    { numRuns: Math.ceil(fc.readConfigureGlobal().numRuns / 2) },
  );
});
