import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ChurnMap, ChurnSet } from '../../../src/util/churn.js';

test('they hold what a Map and a Set would, in the same order, however often their entries turn over', () => {
  const steps = fc.array(fc.tuple(fc.boolean(), fc.nat(5)), { minLength: 60, maxLength: 200 });
  fc.assert(
    fc.property(steps, (changes) => {
      const [map, set, model] = [new ChurnMap(), new ChurnSet(), new Map()];
      for (const [at, [adds, key]] of changes.entries()) {
        if (adds) {
          map.set(key, at);
          set.add(key);
          model.set(key, at);
        } else {
          const had = model.delete(key);
          expect([map.delete(key), set.delete(key)]).toEqual([had, had]);
        }
        expect([map.has(key), map.get(key)]).toEqual([model.has(key), model.get(key)]);
      }
      expect([map.size, set.size]).toEqual([model.size, model.size]);
      expect([[...map.keys()], set.all]).toEqual([[...model.keys()], [...model.keys()]]);
      expect([...map.values()]).toEqual([...model.values()]);
    }),
    { seed: 1, numRuns: 20 },
  );
});
