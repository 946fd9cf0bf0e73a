import type { Codec } from '../../src/model/media.js';
import { Block } from '../kernel/block.js';
import { kernel } from '../kernel/kernel.js';
import { Rule, type Format } from './table.js';

// The layout of a CodecRecord in assembly/codecs/codec-record.ts.
const RECORD_BYTES = 44;
const MATCH = 32;
const RECEIVE_TYPE = 36;
const AGREED = 40;
const NONE = -1;

/** There are no more payload types than this. */
const MAX_REMOTE_CODECS = 128;
const MAX_TEXT_LENGTH = 1024;

export interface LocalCodec extends Codec {
  readonly format: Format;
  /** Whether the far end has been told to send with this payload type, which must then stay. */
  readonly promised: boolean;
}

export interface CodecMatch {
  readonly format: Format;
  readonly remote: Codec;
  readonly receiveType: number;
  /** The parameters that the two ends share. */
  readonly agreed: Readonly<Record<string, string>>;
}

/** A set of bits as a list such as `0-9,11`. */
function ranges(bits: number): string {
  const runs = bits.toString(2).split('').reverse().join('').matchAll(/1+/g);
  return [...runs]
    .map(({ index, 0: run }) => (run.length > 1 ? `${index}-${index + run.length - 1}` : index))
    .join(',');
}

function agreedParameters({ rule }: Format, agreed: number): CodecMatch['agreed'] {
  if (rule === Rule.events) return { events: ranges(agreed) };
  if (rule === Rule.h264) return { 'profile-level-id': agreed.toString(16) };
  return {};
}

/** The name and the parameters as the kernel reads them. A peer's text cannot end either early. */
function textOf({ name, parameters }: Codec): string {
  let text = `${clean(name)}\0`;
  for (const key in parameters) text += `${clean(key)}=${clean(parameters[key] ?? '')};`;
  return `${text}\0`;
}

function clean(text: string): string {
  return text.slice(0, MAX_TEXT_LENGTH).replace(/[^ -~]|[;=]/g, '?');
}

function writeRecords(codecs: readonly (Codec & Partial<LocalCodec>)[]): Block {
  const texts = codecs.map(textOf);
  const allText = texts.join('');
  const textAt = codecs.length * RECORD_BYTES;
  const block = new Block(textAt + allText.length);
  block.bytes.write(allText, textAt, 'latin1');
  const records = new Int32Array(block.bytes.buffer, block.bytes.byteOffset, textAt / 4);
  let name = block.pointer + textAt;
  codecs.forEach(({ payloadType, clockRateHz, channels, format, promised }, index) => {
    const text = texts[index] ?? '';
    const words = [payloadType, clockRateHz, channels, name, name + text.indexOf('\0') + 1];
    if (format) words.push(format.rule, format.staticType ?? NONE, Number(promised));
    records.set(words, (index * RECORD_BYTES) / 4);
    name += text.length;
  });
  return block;
}

/** The codecs that both ends have, in the far end's order. Empty unless one of them carries media. */
export function intersect(local: readonly LocalCodec[], offered: readonly Codec[]): CodecMatch[] {
  const remotes = offered.slice(0, MAX_REMOTE_CODECS);
  const block = writeRecords([...remotes, ...local]);
  try {
    const ours = block.pointer + remotes.length * RECORD_BYTES;
    if (kernel.intersectCodecs(ours, local.length, block.pointer, remotes.length) === 0) return [];
    return remotes.flatMap((remote, index) => {
      const result = (field: number): number => block.bytes.readInt32LE(index * RECORD_BYTES + field);
      const format = local[result(MATCH)]?.format;
      if (!format) return [];
      return {
        format,
        remote,
        receiveType: result(RECEIVE_TYPE),
        agreed: agreedParameters(format, result(AGREED)),
      };
    });
  } finally {
    block.free();
  }
}
