import fc from 'fast-check';
import { Fifo } from '../../../plugins/sources/cnstra/fifo.js';

test('a Fifo keeps its order, wherever items are removed', () => {
  const property = fc.property(
    fc.array(fc.option(fc.nat(), { freq: 2 }), { size: 'medium' }),
    (steps) => {
      const [fifo, model] = [new Fifo<number>(), [] as number[]];
      steps.forEach((at, i) => {
        if (at === null || !model.length) fifo.push(model[model.push(i) - 1]);
        else fifo.remove(model.splice(at % model.length, 1)[0]);
        const all: number[] = [];
        fifo.find((item) => !all.push(item));
        expect([all, fifo.size, fifo.newest]).toEqual([model, model.length, model.at(-1)]);
      });
    },
  );
  fc.assert(property, { seed: 1 });
});
