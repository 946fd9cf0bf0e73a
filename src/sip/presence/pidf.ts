// PIDF (RFC 3863), with the person of RFC 4479 and the activities of RFC 4480.
import { createRequire } from 'node:module';
import type * as Saxes from 'saxes';
import { messageOf } from '../../util/log.js';
import type { EventPackage } from '../events/subscriber.js';
import type { Body } from '../message/message.js';
import { Malformed } from '../message/syntax.js';
import type { SipPresenceState, PresenceStatus } from './statuses.js';

export const PRESENCE_EVENT: EventPackage = { event: 'presence', type: 'application/pidf+xml' };

const PIDF = 'urn:ietf:params:xml:ns:pidf';
const DATA_MODEL = `${PIDF}:data-model`;
const RPID = `${PIDF}:rpid`;
const BUSY = ['busy', 'on-the-phone', 'meeting', 'appointment', 'presentation', 'performance', 'steering'];
const AWAY = ['away', 'breakfast', 'lunch', 'dinner', 'meal', 'holiday', 'vacation', 'sleeping', 'travel'];

/** The parser's time for each element grows with its depth. */
const MAX_DEPTH = 32;

// Loaded on first use: most runs never see a presence document.
const load = createRequire(import.meta.url);

interface Element {
  readonly uri: string;
  readonly local: string;
  text: string;
}

/** Every element, in order. saxes reads no DTD and knows only XML's own five entities. */
function elementsOf(xml: string): Element[] {
  const { SaxesParser } = load('saxes') as typeof Saxes;
  const parser = new SaxesParser({ xmlns: true });
  const all: Element[] = [];
  const open: Element[] = [];
  const addText = (text: string): void => {
    const element = open.at(-1);
    if (element) element.text += text;
  };
  parser.on('opentag', ({ uri, local }) => {
    if (open.length === MAX_DEPTH) throw new Error(`it is nested more than ${MAX_DEPTH} deep`);
    const element = { uri, local, text: '' };
    all.push(element);
    open.push(element);
  });
  parser.on('closetag', () => open.pop());
  parser.on('text', addText);
  parser.on('cdata', addText);
  try {
    parser.write(xml.trim()).close();
  } catch (error) {
    throw new Malformed(`expected XML: ${messageOf(error)}`);
  }
  return all;
}

/** Someone is online if any of their devices is. Throws `Malformed`. */
export function readPidf(xml: string): SipPresenceState {
  const elements = elementsOf(xml);
  if (elements[0]?.uri !== PIDF || elements[0].local !== 'presence')
    throw new Malformed('expected a PIDF document');
  const textsOf = (name: string, ...uris: string[]): string[] =>
    elements.filter(({ uri, local }) => local === name && uris.includes(uri)).map(({ text }) => text.trim());
  const isDoing = (activities: string[]): boolean =>
    elements.some(({ uri, local }) => uri === RPID && activities.includes(local));

  let status: PresenceStatus = 'available';
  if (!textsOf('basic', PIDF).includes('open')) status = 'offline';
  else if (isDoing(BUSY)) status = 'busy';
  else if (isDoing(AWAY)) status = 'away';
  return { status, message: textsOf('note', PIDF, DATA_MODEL, RPID).find(Boolean) ?? '' };
}

/** XML cannot hold most control characters even as references. */
function escape(text: string): string {
  return text
    .replace(/[<>&"\r]/g, (character) => `&#${character.charCodeAt(0)};`)
    .replace(/(?![\t\n])[\p{Cc}\ufffe\uffff]/gu, ' ');
}

/** Hidden looks exactly like offline. Some phones match `<rpid:away/>` as text, so the prefixes are the usual ones. */
export function writePidf(entity: string, { status, message }: SipPresenceState): Body {
  const isOpen = status === 'available' || status === 'away' || status === 'busy';
  const activity = isOpen && status !== 'available' ? `<rpid:${status}/>` : '';
  const note = isOpen && message ? `<note>${escape(message)}</note>` : '';
  const lines = [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<presence xmlns="${PIDF}" xmlns:dm="${DATA_MODEL}" xmlns:rpid="${RPID}" entity="${escape(entity)}">`,
    `<tuple id="phone"><status><basic>${isOpen ? 'open' : 'closed'}</basic></status>${note}</tuple>`,
    `<dm:person id="user"><rpid:activities>${activity}</rpid:activities></dm:person>`,
    '</presence>',
  ];
  return { type: PRESENCE_EVENT.type, text: lines.join('\n') };
}
