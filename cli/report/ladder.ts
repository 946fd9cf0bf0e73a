// A call's SIP messages as arrows between us and each address that we spoke to.
import type { SipMessage } from '../../phone/index.js';
import { formatHostPort } from '../../src/sip/message/uri.js';
import { markup, type Markup } from './markup.js';

/** Any further addresses share the last line. */
const MAX_PEERS = 4;
const LABEL_LENGTH = 56;

interface Rung {
  readonly message: SipMessage;
  times: number;
}

function labelOf({ text }: SipMessage): { readonly label: string; readonly kind: string } {
  const [first = ''] = text.trimStart().split(/\r?\n/, 1);
  const [, status, phrase = ''] = /^SIP\/2\.0 (\d+) ?(.*)/i.exec(first) ?? [];
  const [, method = ''] = /^cseq\s*:\s*\d+\s+(\S+)/im.exec(text) ?? [];
  const notes = [
    status && method !== 'INVITE' && method,
    /^v=0/m.test(text) && 'SDP',
    /^a=(sendonly|inactive)/m.exec(text)?.[1],
    !status && /\r?\n\r?\n(SIP\/2\.0 \d+|Signal=.)/.exec(text)?.[1],
  ].filter(Boolean);
  const name = (status ? `${status} ${phrase}` : method).slice(0, LABEL_LENGTH);
  const kind = !status
    ? 'request'
    : Number(status) >= 300
      ? 'refusal'
      : Number(status) >= 200
        ? 'success'
        : 'progress';
  return { label: notes.length > 0 ? `${name} (${notes.join(', ')})` : name, kind };
}

/** A message that is repeated with nothing between is drawn once. */
function rungsOf(messages: readonly SipMessage[]): Rung[] {
  const rungs: Rung[] = [];
  for (const message of messages) {
    const last = rungs.at(-1);
    if (last?.message.text === message.text && last.message.direction === message.direction) last.times++;
    else rungs.push({ message, times: 1 });
  }
  return rungs;
}

/** Each arrow opens to show its message. */
export function drawLadder(messages: readonly SipMessage[]): Markup {
  const [first] = messages;
  if (!first) return markup``;
  const placeOf = ({ remote, transport }: SipMessage): string =>
    `${formatHostPort(remote)} ${transport.toUpperCase()}`;
  const all = [...new Set(messages.map(placeOf))];
  const peers = all.length > MAX_PEERS ? [...all.slice(0, MAX_PEERS - 1), 'others'] : all;
  const rungs = rungsOf(messages).map(({ message, times }) => {
    const { label, kind } = labelOf(message);
    const column = 1 + Math.min(all.indexOf(placeOf(message)), peers.length - 1);
    const lines = message.text
      .trimEnd()
      .split(/\r?\n/)
      .map((line) => markup`${line}\n`);
    return markup`<details><summary><time>${((message.timeMs - first.timeMs) / 1000).toFixed(3)}</time><span class="rails"><span class="arrow ${message.direction} ${kind}" style="--column:${column}">${label}${times > 1 && ` ×${times}`}</span></span></summary><pre>${lines}</pre></details>`;
  });
  const heads = [`This phone`, ...peers].map((name) => markup`<b>${name}</b>`);
  return markup`<h3>SIP <small>Choose an arrow to read its message. Credentials and keys are masked.</small></h3>
<div class="ladder" style="--lines:${peers.length + 1}"><header><time>seconds</time><span>${heads}</span></header>${rungs}</div>`;
}
