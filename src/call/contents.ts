import { BusError } from '../spec/index.js';
import type { CallReason } from '../spec/reasons.js';
import { Content } from './content.js';
import type { CallContext, Origin } from './context.js';
import type { NewContent } from './types.js';

const MAX_CONTENTS = 16;
/** Names are remembered, so that a late offer cannot bring back a content that was removed. */
const MAX_CONTENTS_EVER = 1024;

type Removed = (content: Content, reason: CallReason, origin: Origin) => void;

/** The contents of a call, each with a name that no other has had. */
export class Contents {
  readonly #call: CallContext;
  readonly #channelPath: string;
  readonly #removed: Removed;
  readonly #contents = new Set<Content>();
  readonly #names = new Set<string>();

  constructor(call: CallContext, channelPath: string, removed: Removed) {
    this.#call = call;
    this.#channelPath = channelPath;
    this.#removed = removed;
  }

  get all(): Content[] {
    return [...this.#contents];
  }

  hasHad(name: string): boolean {
    return this.#names.has(name);
  }

  /** @throws BusError */
  add({ type, name: wanted }: NewContent, initial: boolean): Content {
    const { connection, status } = this.#call;
    if (status.ended) throw BusError.telepathy('NotAvailable', 'the call has ended');
    if (!connection.protocol.calls?.includes(type))
      throw BusError.telepathy('Media.UnsupportedType', `${connection.protocol.name} calls carry no ${type}`);
    if (this.#contents.size >= MAX_CONTENTS || this.#names.size >= MAX_CONTENTS_EVER)
      throw BusError.telepathy(
        'NotCapable',
        `a call has at most ${MAX_CONTENTS} contents at once, and ${MAX_CONTENTS_EVER} in all`,
      );
    let name = wanted || type;
    for (let suffix = 1; this.#names.has(name); suffix++) name = `${wanted || type} (${suffix})`;
    this.#names.add(name);
    const content: Content = new Content(this.#call, {
      path: `${this.#channelPath}/Content${this.#names.size}`,
      name,
      type,
      initial,
      removed: (reason, origin) => {
        this.#contents.delete(content);
        this.#removed(content, reason, origin);
      },
    });
    this.#contents.add(content);
    return content;
  }
}
