// Telephone numbers as people write them, and as they come out of web pages and address books.

/**
 * Any space, dash, dot or slash, and what cannot be seen: direction marks, soft hyphens and the like.
 * A Japanese keyboard's dash key gives the mark of a long vowel.
 */
const SEPARATORS = /[\s\p{Pd}\p{Cf}\u2212\u30fc\uff70.\u00b7/]/gu;
const FULL_WIDTH = /[\uff01-\uff5e]/g;
/** Both Arabic sets. Each has its value in its low four bits. */
const ARABIC_DIGITS = /[\u0660-\u0669\u06f0-\u06f9]/g;

/** The zero that is dialled only at home, in brackets after a country code: `+44 (0)20`, or `+44 (020)`. */
const TRUNK_ZERO = /^(\(?(?:\+|00|011)([1-9]\d{0,2})\)?\()0/;
/** The same once a spreadsheet has dropped the plus: `44 (0)20`. A single digit may be that of an outside line. */
const TRUNK_ZERO_WITHOUT_PLUS = /^(([2-9]\d{1,2})\()0(?=\))/;
/** Italy, San Marino, Ivory Coast, Benin, Gabon and Congo, where the zero is part of the number. */
const KEEP_THEIR_ZERO = ['39', '378', '225', '229', '241', '242'];
/** The same where that prefix is not a lone zero: Hungary's 06, and the 8 of Russia, Lithuania and Belarus. */
const OTHER_TRUNK_PREFIX = /(?<=^\(?(?:\+|00|011))(?:(36)\)?\(06\)|(7|370|375)\)?\(8\))/;

const withoutZero = (whole: string, before: string, country: string): string =>
  KEEP_THEIR_ZERO.includes(country) ? whole : before;

/** What is dialled for this text, or undefined if it is no number. */
export function dialledNumber(text: string): string | undefined {
  const number = text
    .replace(FULL_WIDTH, (char) => char.normalize('NFKC'))
    .replace(ARABIC_DIGITS, (digit) => String(digit.charCodeAt(0) & 15))
    .replace(SEPARATORS, '')
    .replace(OTHER_TRUNK_PREFIX, '$1$2')
    .replace(TRUNK_ZERO, withoutZero)
    .replace(TRUNK_ZERO_WITHOUT_PLUS, withoutZero)
    .replace(/[()]/g, '');
  return /^\+?[\d*#]+$/.test(number) ? number : undefined;
}
