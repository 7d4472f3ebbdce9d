import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { typeName } from '../../../../../src/schema/type-names.ts';
import type { Field, HiveType } from '../../../../../src/schema/types.ts';
import type { Hive } from '../../../../support/hive.ts';
import { expectSame, orcRows } from '../../../../support/orc.ts';
import { printed } from '../../../../support/rows.ts';
import { uniqueName } from '../../../../support/servers.ts';

const root = mkdtempSync(join(tmpdir(), 'hivestream-orc-'));
afterAll(() => rmSync(root, { recursive: true }));

/** Java 17 prints some numbers with more digits than they need, so those are compared by their bits. */
function comparable({ kind }: HiveType, text: string): string {
  if ((kind !== 'float' && kind !== 'double') || text === '[null]') return text;
  return Buffer.from((kind === 'float' ? Float32Array : Float64Array).of(Number(text.slice(1, -1))).buffer).toString(
    'hex',
  );
}

/** An external table of one ORC file. `properties` are such as `orc.compress=LZO orc.write.format=0.11`. */
export async function orcTable(hive: Hive, fields: Field[], properties = 'purpose=test', content?: Uint8Array) {
  const name = uniqueName('orc');
  const folder = join(root, name);
  mkdirSync(folder);
  if (content) writeFileSync(join(folder, '000000_0'), content);
  await hive.query(
    `CREATE EXTERNAL TABLE ${name} (${fields.map((field) => `\`${field.name}\` ${typeName(field.type)}`)})
     STORED AS ORC LOCATION 'file://${folder}'
     TBLPROPERTIES (${properties.split(' ').map((pair) => `'${pair.replace('=', "'='")}'`)})`,
  );
  function bytes() {
    const files = readdirSync(folder).filter((file) => !/^[._]/.test(file));
    expect(files).toHaveLength(1);
    return readFileSync(join(folder, files[0]));
  }
  return {
    name,
    folder,
    bytes,
    /** Reads the file as the table's columns, and compares it with Hive's own SELECT. */
    async expectAsHive(options = {}) {
      const rows = await orcRows(bytes(), { fields, schema: fields, ...options });
      expect(rows.length).toBeGreaterThan(0);
      const hives = await hive.query(`SELECT ${fields.map((field) => `array(\`${field.name}\`)`)} FROM ${name}`);
      expectSame(
        rows.map((row) => fields.map(({ type }, at) => comparable(type, `[${printed(type, row[at])}]`))),
        hives.map((row) => fields.map(({ type }, at) => comparable(type, String(row[at])))),
      );
      return rows;
    },
  };
}

/** Has Hive write a copy of `content` with each of the properties, all in one job. */
export async function writtenByHive(hive: Hive, fields: Field[], content: Uint8Array, properties: string[]) {
  const source = await orcTable(hive, fields, undefined, content);
  const tables = new Map<string, typeof source>();
  for (const each of properties) tables.set(each, await orcTable(hive, fields, each));
  await hive.query('SET hive.stats.column.autogather=false');
  await hive.query(
    `FROM ${source.name} ${[...tables.values()].map(({ name }) => `INSERT INTO ${name} SELECT *`).join(' ')}`,
  );
  return tables;
}
