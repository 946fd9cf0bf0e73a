import type { Address } from '../../model/media.js';
import { formatFields, formatMessage, type MessageParts, type Request } from './message.js';
import { parseValue } from './syntax.js';
import { stampVia } from './via.js';

const PHRASES: Readonly<Record<number, string>> = {
  100: 'Trying',
  180: 'Ringing',
  182: 'Queued',
  183: 'Session Progress',
  200: 'OK',
  202: 'Accepted',
  301: 'Moved Permanently',
  302: 'Moved Temporarily',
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

/** Writes the responses to one request (RFC 3261 section 8.2.6). */
export class Responder {
  readonly #echoed: string;
  readonly #to: string | undefined;
  readonly #hasTag: boolean;

  /** Of a malformed request there may be only the headers. @throws Malformed if it has no Via. */
  constructor({ headers, via, to }: Pick<Request, 'headers'> & Partial<Request>, source: Address) {
    const vias = headers.list('via');
    vias[0] = stampVia(vias[0] ?? '', source, via);
    this.#echoed = formatFields({
      Via: vias,
      From: headers.get('from'),
      'Call-ID': headers.get('call-id'),
      CSeq: headers.get('cseq'),
    });
    this.#to = headers.get('to');
    this.#hasTag = (to ?? parseValue(this.#to)).parameters.has('tag');
  }

  /** `tag` is used if the request's To has none. */
  format(status: number, tag: string, { headers, body }: MessageParts = {}): Buffer {
    const To = this.#hasTag || status === 100 ? this.#to : this.#to && `${this.#to};tag=${tag}`;
    return formatMessage(statusLine(status), headers, body, this.#echoed + formatFields({ To }));
  }
}
