import { expect, test } from 'vitest';
import { weriftModule } from '../../../streaming/transport/ice/werift-adapter.js';

const { Connection } = weriftModule('ice/src/ice.js');
const MOVED = 'werift has moved a private member: bring streaming/transport/ice/werift-adapter.ts into line';

test.each([
  ['tieBreaker', 'bigint'],
  ['protocols', 'object'],
  ['queryConsent', 'function'],
  ['ensureProtocol', 'function'],
  ['pairLocalProtocol', 'function'],
])("werift's Connection still has %s", (member, type) => {
  expect(typeof new Connection(true, {})[member], MOVED).toBe(type);
});

test.each([
  ['ice/src/iceBase.js', 'CandidatePairState'],
  ['ice/src/candidate.js', 'Candidate'],
  ['ice/src/stun/message.js', 'parseMessage'],
  ['common/src/event.js', 'Event'],
])('its %s still exports %s', (path, name) => {
  expect(weriftModule(path)[name], MOVED).toBeDefined();
});
