import type { Proxy } from '../../../src/bus/index.js';
import type { MediaDescription } from '../../../src/model/media.js';
import { descriptionFromWire, toQualified, tp, type Variants } from '../../../src/spec/index.js';
import { messageOf } from '../../../src/util/log.js';
import { Turns } from '../../../src/util/turns.js';
import { withParameterSets, type CodecNegotiation } from '../../codecs/negotiation.js';
import type { MediaCall } from '../../media/media-call.js';
import type { MediaStream } from '../../media/media-stream.js';
import { noCommonCodec, tell } from '../replies.js';
import {
  codecFromWire,
  codecsToWire,
  feedbackToWire,
  headerExtensionsToWire,
  StreamError,
  type WireCodec,
} from './wire.js';

type CodecMethod = 'Ready' | 'SetLocalCodecs' | 'SupportedCodecs' | 'CodecsUpdated';

interface Owner {
  /** There is an agreement, or a new one. */
  changed(): void;
  fail(error: unknown): void;
}

/** The exchange of codecs on one StreamHandler. */
export class Codecs {
  readonly #handler: Proxy<typeof tp.StreamHandler>;
  readonly #media: MediaStream;
  readonly #owner: Owner;
  readonly #call: MediaCall;
  readonly #turns = new Turns();
  #negotiation: CodecNegotiation;
  /** The far end's feedback messages and header extensions, which come before its codecs. */
  #remoteExtensions: Variants = {};
  /** Our half of the last agreement. */
  #local: MediaDescription | undefined;
  #parameterSets: string | undefined;

  constructor(handler: Proxy<typeof tp.StreamHandler>, media: MediaStream, owner: Owner, call: MediaCall) {
    this.#call = call;
    this.#handler = handler;
    this.#media = media;
    this.#owner = owner;
    this.#negotiation = this.#newNegotiation();

    const learn = (more: Variants): void =>
      void (this.#remoteExtensions = { ...this.#remoteExtensions, ...more });
    handler.on('SetRemoteFeedbackMessages', (FeedbackMessages) =>
      learn(toQualified(tp.RTCPFeedback, { FeedbackMessages, DoesAVPF: FeedbackMessages.size > 0 })),
    );
    handler.on('SetRemoteHeaderExtensions', (HeaderExtensions) =>
      learn(toQualified(tp.RTPHeaderExtensions, { HeaderExtensions })),
    );
    handler.on('SetRemoteCodecs', (remote) => {
      const extensions = this.#remoteExtensions;
      this.#turns.take(() => this.#answer(remote, extensions)).catch((error: unknown) => owner.fail(error));
    });
  }

  get agreed(): boolean {
    return this.#local !== undefined;
  }

  /** Only the side that made the stream sends its list as an offer, and so promises its payload types. */
  ready(createdLocally: boolean): Promise<void> {
    const offering = createdLocally ? this.#negotiation : this.#newNegotiation();
    return this.#report('Ready', offering.offer());
  }

  set(codecs: readonly string[]): Promise<void> {
    return this.#turns.take(async () => {
      const negotiation = this.#newNegotiation(codecs);
      await this.#report(this.agreed ? 'CodecsUpdated' : 'SetLocalCodecs', negotiation.offer());
      this.#negotiation = negotiation;
    });
  }

  /** Tells the far end of the H.264 parameter sets that we now send. */
  async setParameterSets(text: string): Promise<void> {
    this.#parameterSets = text;
    if (this.#local) await this.#report('CodecsUpdated', this.#local);
  }

  #newNegotiation(codecs = this.#call.options.codecs): CodecNegotiation {
    return this.#call.negotiation(this.#media.type, codecs);
  }

  async #answer(wire: readonly WireCodec[], extensions: Variants): Promise<void> {
    const remote = { ...descriptionFromWire(extensions).description, codecs: wire.map(codecFromWire) };
    // This interface has no place for keys, so a policy that requires them refuses here.
    await this.#media.transport.negotiateSecurity({}).catch((error: unknown) => {
      throw new StreamError('CodecNegotiationFailed', messageOf(error));
    });
    const accepted = await this.#negotiation.accept(remote);
    if (!accepted) throw new StreamError('CodecNegotiationFailed', noCommonCodec(remote));
    if (this.#media.closed) return;
    this.#media.configure(accepted);
    this.#local = accepted.local;
    const reported = this.#report('SupportedCodecs', accepted.local);
    this.#owner.changed();
    await reported;
  }

  #report(method: CodecMethod, local: MediaDescription): Promise<void> {
    // Connection managers from before spec 0.22.1 lack these two.
    tell(this.#handler.call('SupportedFeedbackMessages', feedbackToWire(local)));
    tell(this.#handler.call('SupportedHeaderExtensions', headerExtensionsToWire(local)));
    return this.#handler.call(
      method,
      codecsToWire(withParameterSets(local, this.#parameterSets).codecs, this.#media.type),
    );
  }
}
