import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { openFileFormat } from '../../../../src/formats/open-format.ts';
import type { FileFormat, FileSpec } from '../../../../src/formats/writing/file-format.ts';
import { typeName } from '../../../../src/schema/type-names.ts';
import type { Field } from '../../../../src/schema/types.ts';
import { type Hive, hive3, hive4 } from '../../../support/hive.ts';
import { batchOf, printed, type Value } from '../../../support/rows.ts';
import { uniqueName } from '../../../support/servers.ts';

export const HIVES = [
  { version: 4, hive: hive4 },
  { version: 3, hive: hive3 },
];

const root = mkdtempSync(join(tmpdir(), 'hivestream-files-'));
afterAll(() => rmSync(root, { recursive: true }));

function fileBytes(format: FileFormat, fields: readonly Field[], segments: Value[][][]): Buffer {
  const file = format.assemble({ writeId: 1, bucket: 0 });
  const parts = segments.flatMap((rows) => file.append(structuredClone(format.encode(batchOf(fields, rows)))));
  return Buffer.concat([...parts, ...file.finish()]);
}

/** A table over a folder, so that Hive can judge files that no transaction wrote. */
export async function externalTable(
  hive: Hive,
  kind: FileSpec['format'],
  columns: Field[],
  properties: Record<string, string> = {},
) {
  const name = uniqueName('files');
  const folder = mkdtempSync(join(root, 'table-'));
  const format = await openFileFormat({
    format: kind,
    acid: false,
    columns,
    properties,
    hiveMajorVersion: hive === hive3 ? 3 : 4,
  });
  const listed = Object.entries({ purpose: 'test', ...properties }).map((pair) =>
    pair.map((text) => JSON.stringify(text)).join('='),
  );
  await hive.query(
    `CREATE EXTERNAL TABLE ${name} (${columns.map((column) => `\`${column.name}\` ${typeName(column.type)}`)})
     STORED AS ${kind === 'text' ? 'TEXTFILE' : kind} LOCATION 'file://${folder}' TBLPROPERTIES (${listed})`,
  );
  return {
    name,
    format,
    /** Replaces the table's one file. Each list of rows becomes a stripe or a row group. */
    write(...segments: Value[][][]) {
      writeFileSync(join(folder, '000000_0'), fileBytes(format, columns, segments));
    },
    /** Overwrites the first place in the file that has these bytes. */
    tamper(text: string, replacement: string) {
      const bytes = readFileSync(join(folder, '000000_0'));
      bytes.write(replacement, bytes.indexOf(text));
      writeFileSync(join(folder, '000000_0'), bytes);
    },
    refusal: (row: Value[]) => format.refuse?.(batchOf(columns, [row]), 0),
    /** Hive prints what is in an ARRAY itself, so no value passes through a JDBC type. */
    async expectRows(rows: Value[][], where = 'true') {
      const read = await hive.query(
        `SELECT ${columns.map((column) => `array(\`${column.name}\`)`)} FROM ${name} WHERE ${where}`,
      );
      expect(read.length).toBe(rows.length);
      for (const [at, row] of rows.entries()) {
        expect(read[at], `row ${at}`).toEqual(columns.map(({ type }, index) => `[${printed(type, row[index])}]`));
      }
    },
  };
}
