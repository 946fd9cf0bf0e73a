// a=rtcp-xr, RFC 3611 section 5.1.
import type { ExtendedReports } from '../util/media.js';
import { MAX_UINT32, readInteger } from './fields.js';
import type { SectionText } from './section-text.js';

/** Call1's way to say that a block is wanted with no size limit. */
const UNLIMITED = MAX_UINT32;

const STATISTICS = { loss: 'loss', duplicate: 'dup', jitter: 'jitt', ttl: 'TTL', hl: 'HL' } as const;
type Statistic = keyof typeof STATISTICS;

export function readExtendedReports(section: SectionText): ExtendedReports | undefined {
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

export function writeExtendedReports(reports: ExtendedReports): string[] {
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
