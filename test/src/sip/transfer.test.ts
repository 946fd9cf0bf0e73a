import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Malformed } from '../../../src/sip/message/syntax.js';
import { OutgoingSession } from '../../../src/sip/session/outgoing-session.js';
import {
  formatReferTo,
  formatReplaces,
  parseReferTo,
  parseReplaces,
} from '../../../src/sip/transfer/headers.js';
import { Referrer } from '../../../src/sip/transfer/referrer.js';
import { labelledMedia, Simulation } from '../../support/sip-simulation.js';

describe('Refer-To', () => {
  test.each([
    ['sip:carol@example.org', { uri: 'sip:carol@example.org' }],
    ['"C" <sip:carol@example.org;method=INVITE?Route=evil&Subject=x>', { uri: 'sip:carol@example.org' }],
    ['<tel:+15550100>', { uri: 'tel:+15550100' }],
    [
      '<sip:c@h;transport=tcp?Require=replaces&replaces=1%40a%3Bto-tag%3Dt%3Bfrom-tag%3Df>',
      { uri: 'sip:c@h;transport=tcp', replaces: '1@a;to-tag=t;from-tag=f' },
    ],
    [
      '<sip:h?Replaces=1@a%3Bto-tag%3Dt%3Bfrom-tag%3Df>',
      { uri: 'sip:h', replaces: '1@a;to-tag=t;from-tag=f' },
    ],
  ])('%s is read', (text, target) => {
    expect(parseReferTo(text)).toEqual(target);
  });

  test.each([
    '<http://example.org/>',
    '<sip:c@h;method=BYE>',
    '<sip:c@h?Replaces=1>',
    '<sip:c@h?Replaces=1%0D%0AX%3Bto-tag%3Dt%3Bfrom-tag%3Df>',
  ])('%s is refused', (text) => {
    expect(() => parseReferTo(text)).toThrow(Malformed);
  });

  test('any dialog comes through it, with its tags as the target knows them', () => {
    const token = fc.stringMatching(/^[\w.!%*+`'~-]{1,12}$/);
    const callId = fc.stringMatching(/^[\w.!%*+`'~()<>:\\"/[\]?{}@-]{1,20}$/);
    const trial = fc.property(fc.record({ callId, localTag: token, remoteTag: token }), (id) => {
      const { replaces } = parseReferTo(formatReferTo({ uri: 'sip:c@h', replaces: formatReplaces(id) }));
      expect(parseReplaces(replaces)).toEqual({
        callId: id.callId,
        localTag: id.remoteTag,
        remoteTag: id.localTag,
        earlyOnly: false,
      });
    });
    fc.assert(trial, { seed: 1 });
  });
});

describe('the sender of a REFER', () => {
  async function referring() {
    const world = new Simulation();
    const [agent, peer] = [world.agent('10.0.0.1'), world.peer('10.0.0.2')];
    const session = new OutgoingSession(agent, 'sip:bob@10.0.0.2', labelledMedia());
    await world.run();
    peer.reply(peer.last('INVITE'), 200, { body: 'answer' });
    await world.run();
    const referrer = new Referrer(agent, session);
    const outcomes = [];
    let sequence = 0;
    const steps = {
      refer: () =>
        void referrer.refer({ uri: 'sip:carol@10.0.0.3' }).then(
          () => outcomes.push('done'),
          ({ message }) => outcomes.push(message),
        ),
      reply: (status) => peer.reply(peer.last('REFER'), Number(status)),
      notify: (status, state = 'active', id?) =>
        peer.request('NOTIFY', peer.last('INVITE'), {
          sequence: ++sequence,
          Event: id ? `refer;id=${peer.all('REFER')[0].sequence}` : 'refer',
          'Subscription-State': state,
          'Content-Type': 'message/sipfrag',
          body: `SIP/2.0 ${status} Words\r\n`,
        }),
      bye: () => peer.request('BYE', peer.last('INVITE'), { sequence: ++sequence }),
      hangUp: () => session.hangUp(),
      wait: (seconds) => world.run(1000 * seconds),
    };
    const play = async (script) => {
      for (const [name, ...args] of script.map((step) => step.split(' '))) {
        await steps[name](...args);
        await world.run();
      }
    };
    await play(['refer']);
    return { play, outcomes };
  }

  test.each([
    [['reply 202', 'notify 100', 'notify 180'], []],
    [['reply 202', 'notify 100', 'wait 100', 'notify 200 terminated'], ['done']],
    [['notify 200 terminated', 'reply 202'], ['done']],
    [['reply 202', 'bye', 'notify 200 terminated'], ['done']],
    [['reply 603'], ['the far end refused it (603 Whatever)']],
    [['reply 202', 'notify 486 terminated'], ['the new call failed (486 Words)']],
    [['reply 202', 'notify 180 terminated'], ['the far end stopped telling how it went']],
    [['reply 202', 'wait 33'], ['the far end did not say in 32 s how it went']],
    [['reply 202', 'bye', 'wait 3'], ['the call ended before the far end said how it went']],
    [['reply 202', 'refer', 'reply 202', 'notify 200 terminated first'], ['another transfer took its place']],
  ])('after %j has %j', async (script, expected) => {
    const { play, outcomes } = await referring();
    await play(script);
    expect(outcomes).toEqual(expected);
  });

  test('always learns one outcome, and success only if it was told of one', async () => {
    const step = fc.constantFrom(
      'reply 202',
      'reply 403',
      'notify 100',
      'notify 200',
      'notify 503',
      'bye',
      'hangUp',
      'wait 5',
    );
    const trial = fc.asyncProperty(fc.array(step, { maxLength: 5 }), async (script) => {
      const { play, outcomes } = await referring();
      await play([...script, 'wait 400']);
      expect(outcomes).toHaveLength(1);
      if (outcomes[0] === 'done') expect(script).toContain('notify 200');
    });
    await fc.assert(trial, { seed: 1, numRuns: 40 });
  });
});
