import { expect, test } from 'vitest';
import { Block } from '../../../streaming/kernel/block.js';
import { fc } from '../../support/random.js';

test('blocks start zeroed, never overlap and are all given back', () => {
  const before = Block.live;
  fc.assert(
    fc.property(fc.array(fc.integer({ min: 0, max: 5000 }), { maxLength: 30 }), (lengths) => {
      const blocks = lengths.map((length) => new Block(length));
      blocks.forEach((block, index) => {
        expect(block.bytes.every((byte) => byte === 0)).toBe(true);
        block.bytes.fill(index + 1);
      });
      blocks.forEach((block, index) => {
        expect(block.bytes.every((byte) => byte === index + 1)).toBe(true);
        block.free();
        block.free();
      });
    }),
  );
  expect(Block.live).toBe(before);
});

test('a block that does not fit is refused', () => {
  expect(() => new Block(2 ** 30)).toThrow(/media memory is full/);
});
