import { expect, test } from 'vitest';
import { Emitter } from '../../../src/util/emitter.js';

test('a listener that serves two events is removed from only the one', () => {
  const emitter = new Emitter();
  const heard = [];
  const listener = (value) => heard.push(value);
  const off = emitter.on('a', listener);
  emitter.on('b', listener);
  emitter.on('a', (value) => heard.push(`other ${value}`));
  emitter.emit('a', 1);
  off();
  off();
  emitter.emit('a', 2);
  emitter.emit('b', 3);
  expect(heard).toEqual([1, 'other 1', 'other 2', 3]);
});

test('an event goes to those who listened when it was emitted', () => {
  const emitter = new Emitter();
  const heard = [];
  const offFirst = emitter.on('a', () => {
    offFirst();
    offSecond();
    emitter.on('a', (value) => heard.push(`late ${value}`));
  });
  const offSecond = emitter.on('a', (value) => heard.push(`second ${value}`));
  emitter.emit('a', 1);
  emitter.emit('a', 2);
  expect(heard).toEqual(['second 1', 'late 2']);
});
