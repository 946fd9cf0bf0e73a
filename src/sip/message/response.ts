import type { Address } from '../../model/media.js';
import type { Headers } from './headers.js';
import { formatMessage, type Content } from './message.js';
import { parseNameAddress } from './name-address.js';
import { stampVia } from './via.js';

const PHRASES: Readonly<Record<number, string>> = {
  100: 'Trying',
  180: 'Ringing',
  182: 'Queued',
  183: 'Session Progress',
  200: 'OK',
  202: 'Accepted',
  400: 'Bad Request',
  402: 'Payment Required',
  403: 'Forbidden',
  404: 'Not Found',
  405: 'Method Not Allowed',
  406: 'Not Acceptable',
  408: 'Request Timeout',
  410: 'Gone',
  415: 'Unsupported Media Type',
  416: 'Unsupported URI Scheme',
  420: 'Bad Extension',
  422: 'Session Interval Too Small',
  423: 'Interval Too Brief',
  433: 'Anonymity Disallowed',
  480: 'Temporarily Unavailable',
  481: 'Call/Transaction Does Not Exist',
  482: 'Loop Detected',
  484: 'Address Incomplete',
  486: 'Busy Here',
  487: 'Request Terminated',
  488: 'Not Acceptable Here',
  489: 'Bad Event',
  491: 'Request Pending',
  500: 'Server Internal Error',
  501: 'Not Implemented',
  502: 'Bad Gateway',
  503: 'Service Unavailable',
  504: 'Server Time-out',
  600: 'Busy Everywhere',
  603: 'Decline',
  604: 'Does Not Exist Anywhere',
  606: 'Not Acceptable',
  607: 'Unwanted',
  608: 'Rejected',
};

export function statusLine(status: number): string {
  return `SIP/2.0 ${status} ${PHRASES[status] ?? ''}`;
}

function hasTag(address: string): boolean {
  try {
    return parseNameAddress(address).parameters.has('tag');
  } catch {
    return false;
  }
}

/** Answers the request that had these headers (RFC 3261 section 8.2.6). `tag` is used if its To has none. */
export function formatResponse(
  request: Headers,
  source: Address,
  status: number,
  tag: string,
  { headers, body }: Content = {},
): Buffer {
  const [top = '', ...others] = request.list('via');
  const to = request.get('to');
  const keepsTo = to === undefined || status === 100 || hasTag(to);
  const echoed = {
    Via: [stampVia(top, source), ...others],
    From: request.get('from'),
    To: keepsTo ? to : `${to};tag=${tag}`,
    'Call-ID': request.get('call-id'),
    CSeq: request.get('cseq'),
  };
  return formatMessage(statusLine(status), { ...echoed, ...headers }, body);
}
