import type { CallDescription } from 'telepathy-media/cm';
import { applyBundle, decline, parseSdp, writeSdp, type MediaSection } from 'telepathy-media/sdp';

const PROFILE = 'UDP/TLS/RTP/SAVPF';

/** One call's SDP. The core knows a stream by its name, and a browser by its m-line, which never moves. */
export class BrowserSdp {
  readonly #id = String(Date.now());
  #version = 0;
  /** The m-lines of the last SDP from either end. */
  #sections: readonly MediaSection[] = [];
  /** The streams that we added, by mid. The browser's are named after their mids. */
  readonly #names = new Map<string | undefined, string>();

  /** @throws SdpError */
  read(sdp: string): CallDescription {
    this.#sections = applyBundle(parseSdp(sdp)).media;
    return this.#sections.flatMap((section) => {
      if (section.kind !== 'rtp' || !section.ice) return [];
      const { type, description, direction, ice } = section;
      // RTCP is always muxed, so component 2 is not used.
      const candidates = ice.candidates.filter(({ component }) => component === 1);
      return {
        name: this.#nameOf(section),
        type,
        description,
        direction,
        candidates,
        credentials: ice.credentials,
      };
    });
  }

  write(streams: CallDescription): string {
    const media = this.#sections.map(decline) as MediaSection[];
    for (const { name, type, description, direction, candidates: all, credentials } of streams) {
      const known = media.findIndex((section) => this.#nameOf(section) === name);
      const index = known >= 0 ? known : media.length;
      const mid = media[index]?.mid ?? `t${index}`;
      this.#names.set(mid, name);
      const candidates = all.filter(({ component }) => component === 1);
      const ice = credentials && { credentials, candidates };
      media[index] = {
        kind: 'rtp',
        type,
        profile: PROFILE,
        mid,
        direction,
        rtcpMux: true,
        description,
        candidates,
        ice,
      };
    }
    this.#sections = media;
    const mids = media.flatMap(({ kind, mid }) => (kind === 'rtp' && mid ? mid : []));
    return writeSdp({
      id: this.#id,
      version: String(++this.#version),
      iceLite: false,
      bundles: [mids],
      media,
    });
  }

  #nameOf({ type, mid }: MediaSection): string {
    return this.#names.get(mid) ?? `${type} ${mid}`;
  }
}
