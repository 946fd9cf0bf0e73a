import { expect, onTestFinished, test, vi } from 'vitest';
import { log } from '../../../src/util/log.js';
import { packetFaults } from '../../../streaming/transport/packet-faults.js';
import { bindPortPair } from '../../../streaming/transport/udp/ports.js';
import { until } from '../../support/process.js';

test('an exception on the packet path is warned of once, and counted each time', async () => {
  const warn = vi.spyOn(log.rtp, 'warn').mockImplementation(() => {});
  const { 1: from, 2: to } = bindPortPair('127.0.0.1');
  onTestFinished(() => [from, to].forEach((socket) => socket.close()));
  to.onDatagram = () => {
    throw new Error('a slip');
  };
  for (let count = 0; count < 3; count++) from.send(Buffer.of(1), 1, { host: '127.0.0.1', port: to.port });
  await until('three faults', () => packetFaults() === 3);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('a slip')]]);
});
