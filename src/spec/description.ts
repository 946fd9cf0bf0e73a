// Media_Description_Properties, to and from its plain form.
import type { MediaDescription } from '../model/media.js';
import { EXTENSIONS } from './description-extensions.js';
import * as tp from './interfaces/index.js';
import { fromQualified, toQualified } from './properties.js';
import type { Variants } from './values.js';

/** A media description with what Call1 says around it. */
export interface DescriptionProperties {
  readonly description: MediaDescription;
  /** The handle of the contact that it is for; 0 for all. */
  readonly contact: number;
  readonly hasRemoteInformation: boolean;
  /** From a CM: an offer rather than an answer. From a handler: asks for a new round. */
  readonly furtherNegotiationRequired: boolean;
  /** The payload types whose Updated flag is set. */
  readonly updated: readonly number[];
  /** The optional interfaces in use. A part of the description whose interface is not here is not written. */
  readonly interfaces: readonly string[];
}

/** @throws BusError InvalidArgument when a property has the wrong type. */
export function descriptionFromWire(properties: Variants): DescriptionProperties {
  const given = fromQualified(tp.MediaDescription, properties);
  const { Codecs = [], SSRCs } = given;
  let description: MediaDescription = {
    codecs: Codecs.map(([payloadType, name, clockRateHz, channels, , parameters]) => ({
      payloadType,
      name,
      clockRateHz,
      channels,
      parameters,
    })),
    ssrcs: [...(SSRCs?.values() ?? [])].flat(),
  };
  const interfaces = new Set(given.Interfaces);
  for (const extension of EXTENSIONS) {
    const part = extension.read(properties);
    if (part) interfaces.add(extension.name);
    description = { ...description, ...part };
  }
  return {
    description,
    contact: given.RemoteContact ?? 0,
    hasRemoteInformation: given.HasRemoteInformation ?? Codecs.length > 0,
    furtherNegotiationRequired: given.FurtherNegotiationRequired ?? false,
    updated: Codecs.filter(([, , , , updated]) => updated).map(([payloadType]) => payloadType),
    interfaces: [...interfaces],
  };
}

export function descriptionToWire(properties: DescriptionProperties): Variants {
  const { description, contact, hasRemoteInformation, updated, interfaces } = properties;
  // Local SSRCs go under handle 0.
  const ssrcs = new Map([[hasRemoteInformation ? contact : 0, description.ssrcs]]);
  let wire = toQualified(tp.MediaDescription, {
    Interfaces: interfaces,
    FurtherNegotiationRequired: properties.furtherNegotiationRequired,
    HasRemoteInformation: hasRemoteInformation,
    RemoteContact: contact,
    SSRCs: description.ssrcs.length > 0 ? ssrcs : new Map(),
    Codecs: description.codecs.map(({ payloadType, name, clockRateHz, channels, parameters }) => [
      payloadType,
      name,
      clockRateHz,
      channels,
      updated.includes(payloadType),
      parameters,
    ]),
  });
  for (const extension of EXTENSIONS)
    if (interfaces.includes(extension.name)) wire = { ...wire, ...extension.write(description) };
  return wire;
}
