// The optional interfaces of a MediaDescription, each to and from its part of the plain form.
import type { Direction, ExtendedReports, MediaDescription } from '../model/media.js';
import { RCPTXRRTTMode, RTCPXRStatisticsFlags } from './enums.js';
import * as tp from './interfaces/index.js';
import { fromQualified, toQualified } from './properties.js';
import type { Variants } from './values.js';

interface Extension {
  readonly name: string;
  /** Gives nothing when the properties say nothing. */
  read(properties: Variants): Partial<MediaDescription> | undefined;
  write(description: MediaDescription): Variants | undefined;
}

/** Indexed by Media_Stream_Direction. */
export const DIRECTIONS: readonly Direction[] = ['inactive', 'sendonly', 'recvonly', 'sendrecv'];
/** How Media.StreamHandler says that there is no minimum RTCP interval. Call1 gives the profile's own. */
export const NO_INTERVAL = 0xffffffff;
const usualIntervalMs = (avpf: boolean): number => (avpf ? 0 : 5000);
const STATISTICS: readonly (readonly [ExtendedReports['statistics'][number], number])[] = [
  ['loss', RTCPXRStatisticsFlags.Loss],
  ['duplicate', RTCPXRStatisticsFlags.Duplicate],
  ['jitter', RTCPXRStatisticsFlags.Jitter],
  ['ttl', RTCPXRStatisticsFlags.TTL],
  ['hl', RTCPXRStatisticsFlags.HL],
];

const headerExtensions: Extension = {
  name: tp.RTPHeaderExtensions.name,
  read(properties) {
    const { HeaderExtensions = [] } = fromQualified(tp.RTPHeaderExtensions, properties);
    if (HeaderExtensions.length === 0) return undefined;
    return {
      headerExtensions: HeaderExtensions.map(([id, direction, uri, parameters]) => ({
        id,
        direction: DIRECTIONS[direction] ?? 'sendrecv',
        uri,
        parameters,
      })),
    };
  },
  write: ({ headerExtensions: list }) =>
    list &&
    toQualified(tp.RTPHeaderExtensions, {
      HeaderExtensions: list.map((it) => [it.id, DIRECTIONS.indexOf(it.direction), it.uri, it.parameters]),
    }),
};

const feedback: Extension = {
  name: tp.RTCPFeedback.name,
  read(properties) {
    const { FeedbackMessages = [], DoesAVPF = false } = fromQualified(tp.RTCPFeedback, properties);
    const codecs = [...FeedbackMessages].map(([payloadType, [intervalMs, messages]]) => ({
      payloadType,
      ...(![NO_INTERVAL, usualIntervalMs(DoesAVPF)].includes(intervalMs) && {
        minimumIntervalMs: intervalMs,
      }),
      messages: messages.map(([type, subtype, parameters]) => ({ type, subtype, parameters })),
    }));
    return DoesAVPF || codecs.length > 0 ? { feedback: { avpf: DoesAVPF, codecs } } : undefined;
  },
  write: ({ feedback: given }) =>
    given &&
    toQualified(tp.RTCPFeedback, {
      DoesAVPF: given.avpf,
      FeedbackMessages: new Map(
        given.codecs.map(({ payloadType, minimumIntervalMs = usualIntervalMs(given.avpf), messages }) => [
          payloadType,
          [minimumIntervalMs, messages.map((it) => [it.type, it.subtype, it.parameters] as const)] as const,
        ]),
      ),
    }),
};

const extendedReports: Extension = {
  name: tp.RTCPExtendedReports.name,
  read(properties) {
    const given = fromQualified(tp.RTCPExtendedReports, properties);
    if (!Object.values(given).some(Boolean)) return undefined;
    return {
      extendedReports: {
        lossRleMaxBytes: given.LossRLEMaxSize ?? 0,
        duplicateRleMaxBytes: given.DuplicateRLEMaxSize ?? 0,
        receiptTimesMaxBytes: given.PacketReceiptTimesMaxSize ?? 0,
        dlrrMaxBytes: given.DLRRMaxSize ?? 0,
        rttMode: given.RTTMode === RCPTXRRTTMode.Sender ? 'sender' : 'all',
        statistics: STATISTICS.filter(([, flag]) => (given.StatisticsFlags ?? 0) & flag).map(
          ([name]) => name,
        ),
        voipMetrics: given.EnableMetrics ?? false,
      },
    };
  },
  write: ({ extendedReports: given }) =>
    given &&
    toQualified(tp.RTCPExtendedReports, {
      LossRLEMaxSize: given.lossRleMaxBytes,
      DuplicateRLEMaxSize: given.duplicateRleMaxBytes,
      PacketReceiptTimesMaxSize: given.receiptTimesMaxBytes,
      DLRRMaxSize: given.dlrrMaxBytes,
      RTTMode: given.rttMode === 'sender' ? RCPTXRRTTMode.Sender : RCPTXRRTTMode.All,
      StatisticsFlags: STATISTICS.reduce(
        (all, [name, flag]) => (given.statistics.includes(name) ? all | flag : all),
        0,
      ),
      EnableMetrics: given.voipMetrics,
    }),
};

const security: Extension = {
  name: tp.Security.name,
  read(properties) {
    const {
      Cryptos = [],
      Fingerprint = ['', ''],
      OtherFingerprints: others = [],
      Setup,
      TlsId,
    } = fromQualified(tp.Security, properties);
    const [hash, fingerprint] = Fingerprint;
    if (fingerprint === '') return Cryptos.length > 0 ? { security: { cryptos: Cryptos } } : undefined;
    const setup = Setup === 'active' || Setup === 'passive' ? Setup : 'actpass';
    const extras = {
      ...(others.length > 0 && { otherFingerprints: others }),
      ...(TlsId && { tlsId: TlsId }),
    };
    return { security: { cryptos: Cryptos, dtls: { hash, fingerprint, setup, ...extras } } };
  },
  write: ({ security: given }) =>
    given &&
    toQualified(tp.Security, {
      Cryptos: given.cryptos,
      Fingerprint: [given.dtls?.hash ?? '', given.dtls?.fingerprint ?? ''],
      OtherFingerprints: given.dtls?.otherFingerprints ?? [],
      Setup: given.dtls?.setup ?? '',
      TlsId: given.dtls?.tlsId ?? '',
    }),
};

const bundle: Extension = {
  name: tp.Bundle.name,
  read: (properties) => (fromQualified(tp.Bundle, properties).Bundled ? { bundled: true } : undefined),
  write: ({ bundled }) => (bundled ? toQualified(tp.Bundle, { Bundled: true }) : undefined),
};

const terms: Extension = {
  name: tp.Terms.name,
  read(properties) {
    const { KeysRequired, Provisional, HasFallback } = fromQualified(tp.Terms, properties);
    if (!KeysRequired && !Provisional && !HasFallback) return undefined;
    return { terms: { keysRequired: KeysRequired, provisional: Provisional, hasFallback: HasFallback } };
  },
  write: ({ terms: given }) =>
    given &&
    toQualified(tp.Terms, {
      KeysRequired: given.keysRequired ?? false,
      Provisional: given.provisional ?? false,
      HasFallback: given.hasFallback ?? false,
    }),
};

export const EXTENSIONS: readonly Extension[] = [
  headerExtensions,
  feedback,
  extendedReports,
  security,
  bundle,
  terms,
];
