import { expect, onTestFinished, test, vi } from 'vitest';
import { Voice } from '../../phone/voice.js';

test('a sound may take any time while the call sends, and fails 10 s after that stops', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const voice = new Voice(() => {});
  const failed = vi.fn();
  voice.say(async () => ({ read: () => true, close() {} }), {}).catch(failed);
  for (let second = 0; second < 30; second++) {
    voice.read(new Int16Array(160), 8000);
    await vi.advanceTimersByTimeAsync(1000);
  }
  await vi.advanceTimersByTimeAsync(9000);
  expect(failed).not.toHaveBeenCalled();
  await vi.advanceTimersByTimeAsync(1000);
  expect(failed.mock.calls[0][0].message).toContain('held or not sending for 10 s');
  expect(vi.getTimerCount()).toBe(0);
});
