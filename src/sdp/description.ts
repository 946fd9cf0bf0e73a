// The lines of a section that make up a Call1 media description.
import type {
  Codec,
  Direction,
  ExtendedReports,
  Feedback,
  HeaderExtension,
  MediaDescription,
  Security,
} from '../model/media.js';
import { readCodecs, writeCodecs } from './codecs.js';
import { MAX_UINT32, readInteger, token, type SectionText } from './fields.js';

const MAX_SSRCS = 32;
const MAX_EXTENSIONS = 32;
/** RFC 8285 section 7: an offer may use ids up to 4351 for the answerer to renumber. */
const MAX_EXTENSION_ID = 4351;

// a=rtcp-xr, RFC 3611 section 5.1.

/** Call1's way to say that a block is wanted with no size limit. */
const UNLIMITED = MAX_UINT32;

const STATISTICS = { loss: 'loss', duplicate: 'dup', jitter: 'jitt', ttl: 'TTL', hl: 'HL' } as const;
type Statistic = keyof typeof STATISTICS;

function readExtendedReports(section: SectionText): ExtendedReports | undefined {
  const [line] = section.values('rtcp-xr');
  if (line === undefined) return undefined;
  const blocks = new Map(
    line.split(/\s+/).map((block) => {
      const [name, value = ''] = block.toLowerCase().split('=');
      return [name, value];
    }),
  );
  const size = (value?: string): number =>
    value === undefined ? 0 : (readInteger(value, MAX_UINT32) ?? UNLIMITED);
  const [rttMode, rttSize = ''] = blocks.get('rcvr-rtt')?.split(':') ?? [];
  const flags = blocks.get('stat-summary')?.split(',') ?? [];
  return {
    lossRleMaxBytes: size(blocks.get('pkt-loss-rle')),
    duplicateRleMaxBytes: size(blocks.get('pkt-dup-rle')),
    receiptTimesMaxBytes: size(blocks.get('pkt-rcpt-times')),
    dlrrMaxBytes: rttMode === undefined ? 0 : size(rttSize),
    rttMode: rttMode === 'sender' ? 'sender' : 'all',
    statistics: (Object.keys(STATISTICS) as Statistic[]).filter((name) =>
      flags.includes(STATISTICS[name].toLowerCase()),
    ),
    voipMetrics: blocks.has('voip-metrics'),
  };
}

function writeExtendedReports(reports: ExtendedReports): string[] {
  const sized = (block: string, separator: string, maxBytes: number): string[] =>
    maxBytes === 0 ? [] : [maxBytes === UNLIMITED ? block : `${block}${separator}${maxBytes}`];
  const flags = reports.statistics.map((name) => STATISTICS[name]);
  const blocks = [
    ...sized('pkt-loss-rle', '=', reports.lossRleMaxBytes),
    ...sized('pkt-dup-rle', '=', reports.duplicateRleMaxBytes),
    ...sized('pkt-rcpt-times', '=', reports.receiptTimesMaxBytes),
    ...sized(`rcvr-rtt=${reports.rttMode}`, ':', reports.dlrrMaxBytes),
    ...(flags.length > 0 ? [`stat-summary=${flags.join(',')}`] : []),
    ...(reports.voipMetrics ? ['voip-metrics'] : []),
  ];
  return blocks.length > 0 ? [`rtcp-xr:${blocks.join(' ')}`] : [];
}

// a=rtcp-fb, RFC 4585 section 4.2.

const MAX_MESSAGES_PER_CODEC = 16;

/** A `*` line is given to every codec. */
function readFeedback(section: SectionText, codecs: readonly Codec[], avpf: boolean): Feedback | undefined {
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

function writeFeedback(feedback: Feedback): string[] {
  return feedback.codecs.flatMap(({ payloadType, minimumIntervalMs, messages }) => {
    const values = messages.map(({ type, subtype, parameters }) =>
      [token(type, 'a feedback type'), subtype, parameters].filter(Boolean).join(' '),
    );
    if (minimumIntervalMs !== undefined) values.push(`trr-int ${minimumIntervalMs}`);
    return values.map((value) => `rtcp-fb:${payloadType} ${value}`);
  });
}

// a=crypto (RFC 4568), and a=fingerprint with a=setup and a=tls-id (RFC 8122, RFC 5763, RFC 8842).

const MAX_CRYPTOS = 16;
const MAX_FINGERPRINTS = 16;
/** RFC 8842 section 4 wants 20 characters or more, but a shorter one tells as much. */
const TLS_ID = /^[\w+/=-]{1,255}$/;
const WEAKEST_FIRST = ['sha-1', 'sha-224', 'sha-256', 'sha-384', 'sha-512'];

function readDtls(section: SectionText, session: SectionText): Security['dtls'] {
  const own = section.values('fingerprint');
  const [strongest, ...rest] = (own.length > 0 ? own : session.values('fingerprint'))
    .map((value) => value.split(/\s+/))
    .flatMap(([hash, fingerprint]) =>
      hash && fingerprint ? [{ hash: hash.toLowerCase(), fingerprint }] : [],
    )
    .sort((a, b) => WEAKEST_FIRST.indexOf(b.hash) - WEAKEST_FIRST.indexOf(a.hash));
  const otherFingerprints = rest
    .flatMap(({ hash, fingerprint }) => (hash === strongest?.hash ? fingerprint : []))
    .slice(0, MAX_FINGERPRINTS - 1);
  const tlsId = section.values('tls-id').find((value) => TLS_ID.test(value));
  const setup = section.fields.setup ?? session.fields.setup;
  // RFC 4145 section 4.1 gives an absent setup a different meaning in an offer and in an answer. `actpass`
  // leaves the role to the reader.
  return (
    strongest && {
      ...strongest,
      ...(otherFingerprints.length > 0 && { otherFingerprints }),
      setup: setup === 'active' || setup === 'passive' ? setup : 'actpass',
      ...(tlsId && { tlsId }),
    }
  );
}

function readSecurity(section: SectionText, session: SectionText): Security | undefined {
  const cryptos = section.values('crypto').slice(0, MAX_CRYPTOS);
  const dtls = readDtls(section, session);
  return cryptos.length > 0 || dtls ? { cryptos, dtls } : undefined;
}

function writeSecurity({ cryptos, dtls }: Security): string[] {
  const attributes = cryptos.map((crypto) => `crypto:${crypto}`);
  if (dtls)
    attributes.push(
      ...[dtls.fingerprint, ...(dtls.otherFingerprints ?? [])].map(
        (one) => `fingerprint:${token(dtls.hash, "a fingerprint's hash")} ${token(one, 'a fingerprint')}`,
      ),
      `setup:${dtls.setup}`,
      ...(dtls.tlsId ? [`tls-id:${token(dtls.tlsId, 'a tls-id')}`] : []),
    );
  return attributes;
}

const DIRECTIONS: readonly Direction[] = ['inactive', 'sendonly', 'recvonly', 'sendrecv'];

function readExtension(value: string): HeaderExtension[] {
  const [entry = '', uri, ...parameters] = value.split(/\s+/);
  const [number, named = 'sendrecv'] = entry.split('/');
  const id = readInteger(number, MAX_EXTENSION_ID);
  const direction = DIRECTIONS.find((known) => known === named);
  return id && direction && uri ? [{ id, direction, uri, parameters: parameters.join(' ') }] : [];
}

function writeExtension({ id, direction, uri, parameters }: HeaderExtension): string {
  const entry = direction === 'sendrecv' ? id : `${id}/${direction}`;
  return `extmap:${entry} ${token(uri, "an extension's URI")} ${parameters}`.trimEnd();
}

/** A source comes before the one that carries its retransmissions (RFC 4588 section 8.7). */
function readSsrcs({ fields }: SectionText): number[] {
  const paired = fields.ssrcGroups?.find((group) => group.semantics === 'FID')?.ssrcs;
  const ids = [...String(paired).split(' '), ...(fields.ssrcs ?? []).map((line) => line.id)];
  return [...new Set(ids.flatMap((id) => readInteger(id, MAX_UINT32) ?? []))].slice(0, MAX_SSRCS);
}

function writeSsrcs({ ssrcs, codecs }: MediaDescription, cname: string): string[] {
  const paired = ssrcs.length === 2 && codecs.some((codec) => codec.name.toLowerCase() === 'rtx');
  return [
    ...(paired ? [`ssrc-group:FID ${ssrcs.join(' ')}`] : []),
    ...ssrcs.map((ssrc) => `ssrc:${ssrc} cname:${cname}`),
  ];
}

export function readDescription(
  section: SectionText,
  session: SectionText,
  { profile, formats }: { profile: string; formats: readonly string[] },
): MediaDescription {
  const codecs = readCodecs(section, session, formats);
  const extensions = [...session.values('extmap'), ...section.values('extmap')].flatMap(readExtension);
  return {
    codecs,
    ssrcs: readSsrcs(section),
    headerExtensions: extensions.length > 0 ? extensions.slice(0, MAX_EXTENSIONS) : undefined,
    feedback: readFeedback(section, codecs, profile.endsWith('F')),
    extendedReports: readExtendedReports(section) ?? readExtendedReports(session),
    security: readSecurity(section, session),
  };
}

export function writeDescription(description: MediaDescription, cname: string): string[] {
  const { codecs, headerExtensions = [], feedback, extendedReports, security } = description;
  return [
    ...writeCodecs(codecs),
    ...headerExtensions.map(writeExtension),
    ...(feedback ? writeFeedback(feedback) : []),
    ...(extendedReports ? writeExtendedReports(extendedReports) : []),
    ...(security ? writeSecurity(security) : []),
    ...writeSsrcs(description, cname),
  ];
}
