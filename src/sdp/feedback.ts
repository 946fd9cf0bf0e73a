// a=rtcp-fb, RFC 4585 section 4.2.
import type { Codec, Feedback } from '../util/media.js';
import { MAX_UINT32, readInteger, token } from './fields.js';
import type { SectionText } from './section-text.js';

const MAX_MESSAGES_PER_CODEC = 16;

/** A `*` line is given to every codec. */
export function readFeedback(
  section: SectionText,
  codecs: readonly Codec[],
  avpf: boolean,
): Feedback | undefined {
  const lines = section.values('rtcp-fb').map((value) => value.split(/\s+/));
  const perCodec = codecs.flatMap(({ payloadType }) => {
    const own = lines.filter(([target, type]) => type && (target === '*' || target === String(payloadType)));
    const minimumIntervalMs = readInteger(own.find(([, type]) => type === 'trr-int')?.[2], MAX_UINT32);
    const messages = own
      .filter(([, type]) => type !== 'trr-int')
      .slice(0, MAX_MESSAGES_PER_CODEC)
      .map(([, type = '', subtype = '', ...rest]) => ({ type, subtype, parameters: rest.join(' ') }));
    return messages.length > 0 || minimumIntervalMs !== undefined
      ? [{ payloadType, minimumIntervalMs, messages }]
      : [];
  });
  return avpf || perCodec.length > 0 ? { avpf, codecs: perCodec } : undefined;
}

export function writeFeedback(feedback: Feedback): string[] {
  return feedback.codecs.flatMap(({ payloadType, minimumIntervalMs, messages }) => {
    const values = messages.map(({ type, subtype, parameters }) =>
      [token(type, 'a feedback type'), subtype, parameters].filter(Boolean).join(' '),
    );
    if (minimumIntervalMs !== undefined) values.push(`trr-int ${minimumIntervalMs}`);
    return values.map((value) => `rtcp-fb:${payloadType} ${value}`);
  });
}
