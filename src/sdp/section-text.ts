import { parse, type MediaDescription, type SessionDescription } from 'sdp-transform';

/** The fields of one part of an SDP: the session's own lines, or an m-line and those under it. */
export class SectionText {
  readonly fields: Partial<Omit<SessionDescription, 'media'> & MediaDescription>;
  readonly #lines: readonly string[];

  constructor(lines: readonly string[]) {
    const session = parse(lines.join('\n'));
    this.fields = session.media[0] ?? session;
    this.#lines = lines;
  }

  /** The whole value of each `a=name:` line, for the attributes that sdp-transform cuts short or keeps one of. */
  values(name: string): string[] {
    const prefix = `a=${name}:`;
    return this.#lines
      .filter((line) => line.startsWith(prefix))
      .map((line) => line.slice(prefix.length).trim());
  }
}
