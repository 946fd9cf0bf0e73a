import { printable } from '../../src/util/log.js';

/** HTML that is safe to put in a page. */
export interface Markup {
  readonly html: string;
}

type Content = string | number | false | Markup | readonly Markup[];

function render(content: Content): string {
  if (content === false) return '';
  if (typeof content === 'number') return String(Math.round(content * 10) / 10);
  if (typeof content === 'string')
    return printable(content).replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);
  return 'html' in content ? content.html : content.map(render).join('');
}

/** A template in which every string is escaped, so that text from a peer stays text. Numbers keep one decimal. */
export function markup(parts: TemplateStringsArray, ...contents: Content[]): Markup {
  return { html: String.raw({ raw: parts }, ...contents.map(render)) };
}

/** Such as `0:07` or `1:02:03`. */
export function clock(seconds: number): string {
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const padded = (part = 0): string => String(part).padStart(2, '0');
  return hours ? `${hours}:${padded(minutes)}:${padded(rest)}` : `${minutes}:${padded(rest)}`;
}

export function figure(value: number | undefined, unit: string): Markup {
  return value === undefined ? markup`–` : markup`${value}${unit}`;
}

/** ITU-T G.109: users are satisfied from a rating of 80 (MOS 4.03), and many are not below 70 (MOS 3.6). */
export function score(mos: number | undefined): Markup {
  if (mos === undefined) return markup`–`;
  const grade = mos >= 4.03 ? 'good' : mos >= 3.6 ? 'fair' : 'poor';
  return markup`<span class="${grade}">${mos.toFixed(1)} ${grade}</span>`;
}
