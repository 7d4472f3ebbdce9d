import { expect, test } from 'vitest';
import { columnsFor } from '../../../../src/tables/acid/partition-storage.ts';

const FORMATS = {
  text: { inputFormat: 'a.TextInputFormat', serde: 'a.LazySimpleSerDe' },
  parquet: { inputFormat: 'a.MapredParquetInputFormat', serde: 'a.ParquetHiveSerDe' },
};

function outcome(format, before, now) {
  const stored = (column) => {
    const [name, type] = column.split(' ');
    return { name: { database: 'd', table: 't' }, storage: { ...FORMATS[format], columns: [{ name, type }] } };
  };
  try {
    return columnsFor(stored(before), stored(now)) ? 'follows' : 'stays';
  } catch (error) {
    return error.code;
  }
}

test.each([
  ['a int', 'a int', 'stays', 'stays'],
  ['a int', 'a bigint', 'follows', 'follows'],
  ['a bigint', 'a int', 'stays', 'TABLE_UNSUPPORTED'],
  ['a int', 'b int', 'follows', 'TABLE_UNSUPPORTED'],
  ['a int', 'a string', 'follows', 'TABLE_UNSUPPORTED'],
  ['a bigint', 'a double', 'TABLE_UNSUPPORTED', 'TABLE_UNSUPPORTED'],
  ['a decimal(5,2)', 'a decimal(8,4)', 'follows', 'follows'],
  ['a decimal(5,2)', 'a decimal(5,4)', 'TABLE_UNSUPPORTED', 'TABLE_UNSUPPORTED'],
  ['a char(3)', 'a string', 'follows', 'follows'],
  ['a array<struct<x:int>>', 'a array<struct<x:bigint,y:int>>', 'follows', 'follows'],
  ['a map<string,int>', 'a string', 'TABLE_UNSUPPORTED', 'TABLE_UNSUPPORTED'],
])('a partition with %s, once its table has %s: in text it %s, in Parquet it %s', (before, now, text, parquet) => {
  expect([outcome('text', before, now), outcome('parquet', before, now)]).toEqual([text, parquet]);
});
