import { expect, test } from 'vitest';
import { decline, parseSdp, SdpError, writeSdp } from '../../../src/sdp/index.js';
import { fc } from '../../support/random.js';
import { BROWSER, PHONE } from './samples.js';

const junk = fc.oneof(
  fc.constantFrom(
    '',
    ' ',
    '\n',
    '=',
    ';',
    '/',
    ':',
    '0',
    '-1',
    '1e3',
    'NaN',
    '4294967296',
    '__proto__',
    '\nm=',
  ),
  fc.string({ unit: 'binary', maxLength: 4 }),
);

/** A sample with some of its words and separators replaced. */
const mutated = fc
  .tuple(fc.constantFrom(PHONE, BROWSER), fc.array(fc.tuple(fc.nat(), junk), { maxLength: 12 }))
  .map(([text, edits]) => {
    const pieces = text.split(/([ :=;/]|\r\n)/);
    for (const [at, piece] of edits) pieces[at % pieces.length] = piece;
    return pieces.join('');
  });

function unlessRefused(work) {
  try {
    return work();
  } catch (error) {
    if (error instanceof SdpError) return undefined;
    throw error;
  }
}

test('damaged SDP is refused, or read into something that can be written and read again', () => {
  fc.assert(
    fc.property(mutated, (text) => {
      const session = unlessRefused(() => parseSdp(text));
      if (!session) return;
      const media = session.media.map((section) =>
        section.description?.codecs.length ? section : decline(section),
      );
      const again = parseSdp(writeSdp({ ...session, media }));
      expect(again.media.map(({ kind, type }) => [kind, type])).toEqual(
        media.map(({ kind, type }) => [kind, type]),
      );
    }),
  );
});

/** Every copy of `value` that has `suffix` added to one of its leaves or keys. */
function* tainted(value, suffix) {
  if (typeof value !== 'object') {
    yield `${value}${suffix}`;
    return;
  }
  for (const [key, child] of Object.entries(value)) {
    if (child === undefined) continue;
    for (const changed of tainted(child, suffix))
      yield Array.isArray(value) ? value.with(Number(key), changed) : { ...value, [key]: changed };
    if (!Array.isArray(value)) yield { ...value, [key + suffix]: child };
  }
}

test.each(['\r\n', '\n', '\r', '\u0085', '\u2028'])('no value can start a line with %j', (lineBreak) => {
  const sessions = [PHONE, BROWSER].flatMap((text) => [...tainted(parseSdp(text), `${lineBreak}a=evil`)]);
  expect(sessions.length).toBeGreaterThan(300);
  // A section of no known kind is outside the types.
  for (const session of sessions.filter(({ media }) => media.every(({ kind }) => !kind.includes('evil'))))
    expect(unlessRefused(() => writeSdp(session)) ?? '').not.toContain('evil');
});
