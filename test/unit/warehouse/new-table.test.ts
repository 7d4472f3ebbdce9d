import { describe, expect, it } from 'vitest';
import { newTableSql } from '../../../src/warehouse/load/new-table.ts';
import { field } from '../../../src/warehouse/sql/table-definition.ts';

function ddl(schemas, { columns = {}, ...request } = {}) {
  const fields = schemas.map((schema) => Object.entries(schema).map(([name, type]) => field(name, type)));
  return newTableSql({ table: { database: 'd', table: 't' }, mapping: { columns }, spell: String, ...request }, fields);
}

describe('a table made from the data', () => {
  it('has the fields of every file, in a type that holds them all', () => {
    expect(ddl([{ id: 'int', size: 'bigint' }, {}, { ID: 'bigint', size: 'double', note: 'string' }])).toContain(
      '(`id` bigint, `size` double, `note` string)',
    );
  });

  it('takes partition types from the data, and STRING for a value that only the spec has', () => {
    expect(ddl([{ id: 'int', day: 'date' }], { partition: "region='eu', day" })).toContain(
      '(`id` int) PARTITIONED BY (`region` string, `day` date)',
    );
    expect(() => ddl([{ id: 'int' }], { partition: 'day' })).toThrow('no field for the partition column day');
  });

  it('gives a column with a pattern the type of a time', () => {
    expect(ddl([{ day: 'string' }], { columns: { day: { parse: 'dd/MM/yyyy' } } })).toContain('(`day` date)');
  });

  it('names a column after a field that no column can be named as, unless the mapping has named it', () => {
    const schemas = [{ id: 'int', 'a.b': 'int' }];
    expect(ddl(schemas)).toContain('(`id` int, `a_b` int)');
    expect(ddl(schemas, { columns: { c: { from: ['a.b'] } } })).toContain('(`id` int, `c` int)');
    expect(ddl([{ id: 'int', 'Order Day': 'date' }], { partition: 'order_day' })).toContain('(`id` int) PARTITIONED');
  });

  it('has one column for two spellings in two files, and two for two signs', () => {
    expect(
      ddl([
        { user_name: 'string', 'Fee ($)': 'int' },
        { userName: 'string', 'Fee (€)': 'int' },
      ]),
    ).toContain('(`user_name` string, `fee_dollar` int, `fee_euro` int)');
  });

  it('has a column for each of two like names in one file, whatever an earlier file had', () => {
    expect(ddl([{ user_name: 'string' }, { userName: 'int', 'User Name': 'date' }])).toContain(
      '(`user_name` string, `username` int, `user_space_name` date)',
    );
  });

  it('has a MAP for a STRUCT with a name that Hive cannot have', () => {
    expect(ddl([{ s: 'array<struct<`a-b`:int,c:bigint>>' }])).toContain('(`s` array<map<string,string>>)');
  });
});
