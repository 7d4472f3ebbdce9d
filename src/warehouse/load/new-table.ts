import { configError, hasCode } from '../../errors.ts';
import type { Input } from '../../formats/files/types.ts';
import { looseName } from '../../formats/records/loose-names.ts';
import { typeFromSettings } from '../../inference/columns.ts';
import { commonType } from '../../inference/common-type.ts';
import { inputFields } from '../../inference/input-fields.ts';
import { parsePartitionSpec } from '../../schema/partition-spec.ts';
import type { Field } from '../../schema/types.ts';
import { createTableSql } from '../sql/table-definition.ts';
import type { LoadRequest } from './request.ts';

/** Empty for an input without rows, which is no fault in one file of several. */
export function schemaOf(input: Input): Promise<Field[]> {
  return inputFields(input).catch((error: unknown) => (hasCode(error, 'INPUT_EMPTY') ? [] : Promise.reject(error)));
}

/** The statement that creates a table for data of these schemas, one for each source. */
export function newTableSql(request: LoadRequest, schemas: readonly (readonly Field[])[]): string {
  const fields = new Map<string, Field>();
  for (const { name, type } of schemas.flat()) {
    const known = fields.get(looseName(name));
    fields.set(looseName(name), { name: known?.name ?? name, type: known ? commonType(known.type, type) : type });
  }
  const mapped = Object.values(request.mapping.columns).map(({ from }) => String(from));
  for (const [name, mapping] of Object.entries(request.mapping.columns)) {
    const source = fields.get(looseName(typeof mapping.from === 'string' ? mapping.from : name));
    fields.set(looseName(name), { name, type: typeFromSettings(mapping) ?? source?.type ?? { kind: 'string' } });
  }
  for (const [key, { name }] of fields) {
    if (!/[.:]/.test(name)) continue;
    fields.delete(key);
    if (mapped.includes(name) || request.unknownFields === 'ignore') continue;
    throw configError(
      `The field ${JSON.stringify(name)} cannot become a column: Hive allows no dot or colon in a name.`,
      `Rename it, or leave it out by setting ${request.spell('unknownFields')} to ignore.`,
    );
  }
  const partitions = parsePartitionSpec(request.partition ?? '').map(({ column, value }): Field => {
    const inData = fields.get(looseName(column));
    fields.delete(looseName(column));
    const type = (request.partitionTypes?.find(({ name }) => name === column) ?? inData)?.type;
    if (type === undefined && value === undefined) {
      throw configError(`The data has no field for the partition column ${column}.`, `Give it a value: ${column}='…'.`);
    }
    return { name: column, type: type ?? { kind: 'string' } };
  });
  if (fields.size === 0) {
    throw configError(
      'The table does not exist, and the data has no fields to make its columns from.',
      'Create it first.',
    );
  }
  const { table: name, fileFormat } = request;
  // Without an escape character a text table could not hold a line break.
  const escapeDelim = fileFormat === 'textfile' ? '\\' : undefined;
  return createTableSql({
    name,
    columns: [...fields.values()],
    partitions,
    properties: new Map(),
    fileFormat,
    escapeDelim,
  });
}
