import fc from 'fast-check';
import { LabelTable } from '../../../plugins/common/collector/label-table.js';

test('label values share a series only if all of them are equal', () => {
  const value = fc.constantFrom('', 'a', 'b', 'ab', 'a,b', '"');
  const lists = fc.array(fc.array(value, { minLength: 4 }), { maxLength: 300, size: 'max' });
  fc.assert(
    fc.property(fc.nat(4), lists, (width, all) => {
      const table = new LabelTable(width);
      const rows = all.map((list) => list.slice(0, width));
      const keys = rows.map((row) => JSON.stringify(row));
      const distinct = [...new Set(keys)];
      const numbers = rows.map((row) => table.rowOf(row));
      expect(numbers).toEqual(keys.map((key) => distinct.indexOf(key)));
      expect(rows.map((row) => table.rowOf(row))).toEqual(numbers);
      expect(numbers.map((row) => table.valuesOf(row))).toEqual(rows);
    }),
    { seed: 1 },
  );
});
