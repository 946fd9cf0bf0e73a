import type { ExportedObject } from '../bus/index.js';
import { constants } from '../cm/constants.js';
import { fromQualified, tp, type Interface, type Variants } from '../spec/index.js';
import type { MediaDescription } from '../util/media.js';
import type { DescriptionPart } from './types.js';

export const PART_INTERFACES = {
  headerExtensions: tp.RTPHeaderExtensions,
  feedback: tp.RTCPFeedback,
  extendedReports: tp.RTCPExtendedReports,
  security: tp.Security,
  bundled: tp.Bundle,
} as const;

/** Drops the optional parts that are not in `parts`. */
export function keepParts(
  description: MediaDescription,
  parts: readonly DescriptionPart[],
): MediaDescription {
  const { codecs, ssrcs } = description;
  return parts.reduce<MediaDescription>(
    (kept, part) => (description[part] ? { ...kept, [part]: description[part] } : kept),
    { codecs, ssrcs },
  );
}

const EMPTY: Readonly<Record<string, unknown>> = {
  u: 0,
  b: false,
  s: '',
  '(ss)': ['', ''],
  'a{u(ua(sss))}': new Map(),
};

/** An empty offer lists the interfaces that the answer may use, and has no values for them. */
export function addPartInterface(object: ExportedObject, iface: Interface, offer: Variants): void {
  const empty = Object.entries(iface.properties).map(([name, type]) => [name, EMPTY[type] ?? []] as const);
  const values = { ...Object.fromEntries(empty), ...fromQualified(iface, offer) };
  object.implement(iface, { methods: {}, properties: constants(values) });
}
