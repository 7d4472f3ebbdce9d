import thrift from 'thrift';
import type { ResultColumn, ResultPage, ResultValue } from './hiveserver.ts';
import { type ColumnDesc, generated, type WireColumn } from './service.ts';

type Qualifiers = Readonly<Record<string, { i32Value?: number } | undefined>>;

export function columnsFrom(described: readonly ColumnDesc[], sql: string): ResultColumn[] {
  // `SELECT *` puts the table before each name. A dot that the statement itself quoted is part of the name.
  const quoted = sql.toLowerCase();
  const bare = described.map(({ columnName }) =>
    quoted.includes(`\`${columnName}\``) ? columnName : columnName.replace(/^\w+\./, ''),
  );
  return described.map((column, index) => ({
    name: bare.indexOf(bare[index]) === bare.lastIndexOf(bare[index]) ? bare[index] : column.columnName,
    type: typeName(column),
  }));
}

function typeName({ typeDesc }: ColumnDesc): string {
  const { type, typeQualifiers } = typeDesc.types[0].primitiveEntry;
  const name = (generated.TYPE_NAMES[type] ?? 'string').toLowerCase();
  const qualifiers = (typeQualifiers?.qualifiers ?? {}) as Qualifiers;
  const parameters = ['characterMaximumLength', 'precision', 'scale'].flatMap((key) => qualifiers[key]?.i32Value ?? []);
  if (parameters.length > 0) return `${name}(${parameters.join()})`;
  return name === 'null' ? 'void' : name;
}

/** Undefined at the end of the result. */
export function pageFrom(wireColumns: readonly WireColumn[]): ResultPage | undefined {
  const columns = wireColumns.map(valuesOf);
  const rowCount = columns.at(0)?.length ?? 0;
  return rowCount === 0 ? undefined : { rowCount, columns };
}

function valuesOf(column: WireColumn): ResultValue[] {
  const vector = Object.values(column).find((field) => field !== null);
  return (vector?.values ?? []).map((value, row) => {
    if (vector && (vector.nulls[row >> 3] >> (row & 7)) & 1) return null;
    return value instanceof thrift.Int64 ? value.buffer.readBigInt64BE(value.offset) : (value as ResultValue);
  });
}
