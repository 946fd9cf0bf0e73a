import { createSocket } from 'node:dgram';
import { expect, onTestFinished, test } from 'vitest';
import { RealClock } from '../../../streaming/runtime/real-clock.js';

test('a dozing clock reads what arrived before it ticks, and ticks only for its last setting', async () => {
  const clock = new RealClock({ stepMs: () => 5, sleeps: () => true, hasLoopSockets: () => true }, []);
  onTestFinished(() => clock.wakeAt(Infinity, () => {}));
  const socket = createSocket({ type: 'udp4', lookup: (host, _, done) => done(null, host, 4) });
  onTestFinished(() => socket.close());
  const order = [];
  socket.on('message', () => order.push('packet')).bind(0, '127.0.0.1');

  await new Promise((ticked) => {
    clock.wakeAt(clock.now() + 1, () => order.push('replaced'));
    clock.wakeAt(clock.now(), () => ticked(order.push('tick')));
    // This runs just after the doze, when the sockets have yet to be read.
    setImmediate(() => socket.send('x', socket.address().port, '127.0.0.1'));
  });
  expect(order).toEqual(['packet', 'tick']);
});
