import type { Call, CallDescription, CallHooks } from 'telepathy-media/cm';
import type { BrowserSdp } from './browser-sdp.js';
import type { Message, PageServer } from './page-server.js';

/** The signalling of one call: the core's hooks on one side, and the page's messages on the other. */
export class Line {
  readonly call: Call;
  readonly #page: PageServer;
  readonly #sdp: BrowserSdp;
  /** Set from when we begin an offer until the page has answered it. */
  #onAnswer: ((sdp: string) => void) | undefined;
  /** The page's offers, as they are answered. */
  #answering: Promise<void> = Promise.resolve();

  constructor(call: Call, page: PageServer, sdp: BrowserSdp) {
    this.call = call;
    this.#page = page;
    this.#sdp = sdp;
  }

  /** For a call that the account places. */
  outgoing(): CallHooks {
    return this.#hooks(async () => {
      await this.#offer();
      this.call.remoteAccepted();
    });
  }

  /** For a call from the page. The answer is made while it rings, and sent when the account accepts. */
  incoming(offer: CallDescription): CallHooks {
    const answer = this.call.answer(offer);
    answer.catch((error: unknown) => this.call.fail(error));
    return this.#hooks(async () => this.#page.send('answer', this.#sdp.write(await answer)));
  }

  receive({ type, text }: Message): void {
    if (type === 'hangup') this.call.end();
    if (type === 'answer') this.#onAnswer?.(text);
    // When offers cross, the page takes its own back.
    if (type === 'offer' && !this.#onAnswer)
      this.#answering = this.#answering
        .then(() => this.#answer(text))
        .catch((error: unknown) => this.call.fail(error));
  }

  #hooks(accept: () => Promise<void>): CallHooks {
    return {
      accept,
      renegotiate: () => this.#offer(),
      hangup: ({ message }) => this.#page.send('hangup', message),
    };
  }

  async #offer(): Promise<void> {
    const answered = new Promise<string>((resolve) => (this.#onAnswer = resolve));
    await this.#answering;
    this.#page.send('offer', this.#sdp.write(await this.call.offer()));
    const answer = await answered;
    this.#onAnswer = undefined;
    await this.call.acceptAnswer(this.#sdp.read(answer));
  }

  async #answer(offer: string): Promise<void> {
    this.#page.send('answer', this.#sdp.write(await this.call.answer(this.#sdp.read(offer))));
  }
}
