import { expect, test } from 'vitest';
import { JUDGES_AUDIO } from '../../support/process.js';
import { farstreamProgram } from '../../support/rakia.js';
import { ourHandler, toneCall } from '../../support/tone-call.js';

test.each([
  ['controlling', 0],
  ['controlled', 1],
])(
  'an ICE call with Farstream and libnice carries audio both ways, with our side %s',
  JUDGES_AUDIO,
  async (_, ourSide) => {
    const handlers = [{ program: [farstreamProgram()], flags: [] }];
    handlers.splice(ourSide, 0, ourHandler());
    const { caller, sides } = await toneCall(handlers, { transport: 'ice' });
    await caller.hangUp();
    const { problems, streams } = await sides[ourSide].result();
    expect(problems).toEqual([]);
    expect(streams).toMatchObject([{ transport: 'ice', pair: { remote: { host: '192.0.2.1' } } }]);
  },
);
