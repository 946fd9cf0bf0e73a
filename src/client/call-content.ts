import type { Peer } from '../bus/index.js';
import { MediaStreamType, tp } from '../spec/index.js';
import type { MediaType } from '../util/media.js';

/** The audio or the video of a call. */
export class CallContent {
  readonly path: string;
  readonly name: string;
  readonly type: MediaType;
  readonly #peer: Peer;

  /** @internal */
  static async open(peer: Peer, path: string): Promise<CallContent> {
    const { Name = '', Type } = await peer.proxy(path, tp.Content).getAll();
    return new CallContent(peer, path, Name, Type === MediaStreamType.Video ? 'video' : 'audio');
  }

  private constructor(peer: Peer, path: string, name: string, type: MediaType) {
    this.#peer = peer;
    this.path = path;
    this.name = name;
    this.type = type;
  }

  /** Starts or stops sending. A content that the far end adds sends nothing until this is called. */
  async setSending(send: boolean): Promise<void> {
    const streams = await this.#peer.proxy(this.path, tp.Content).get('Streams');
    await Promise.all(streams.map((path) => this.#peer.proxy(path, tp.Stream).call('SetSending', send)));
  }

  mute(muted: boolean): Promise<void> {
    return this.#peer.proxy(this.path, tp.Mute).call('RequestMuted', muted);
  }

  remove(): Promise<void> {
    return this.#peer.proxy(this.path, tp.Content).call('Remove');
  }
}
