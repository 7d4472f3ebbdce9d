import type { MappingConfig } from '../../config/mapping.ts';
import { configError, hasCode } from '../../errors.ts';
import type { FolderValues } from '../../formats/files/folders.ts';
import type { Input } from '../../formats/files/types.ts';
import { columnNamesFor, matchColumns } from '../../formats/records/loose-names.ts';
import { typeFromSettings } from '../../inference/columns.ts';
import { commonType, storable } from '../../inference/common-type.ts';
import { inputFields } from '../../inference/input-fields.ts';
import { mappedFields } from '../../inference/mapped-fields.ts';
import { SharedFields } from '../../inference/shared-fields.ts';
import type { SeenFields } from '../../inference/text-fields.ts';
import { fieldOf, TypeGuess } from '../../inference/type-guess.ts';
import { parsePartitionSpec } from '../../schema/partition-spec.ts';
import type { Field } from '../../schema/types.ts';
import { createTableSql } from '../sql/table-definition.ts';
import { besidesFields } from './feeds.ts';
import type { LoadRequest } from './request.ts';

/** An input without rows is no fault in one file of several. */
export function noneIfEmpty(error: unknown): never[] {
  if (hasCode(error, 'INPUT_EMPTY')) return [];
  throw error;
}

export function schemaOf(input: Input, seen?: SeenFields): Promise<Field[]> {
  return inputFields(input, seen).catch(noneIfEmpty);
}

/** Adds to each source's schema a field for each of its folders, in a type that holds all that was `seen` of it. */
export function withFolderFields(
  schemas: readonly (readonly Field[])[],
  folders: readonly FolderValues[],
  seen: SeenFields,
): Field[][] {
  const guessed = schemas.map((fields, source) => {
    const own = fields.map(({ name }) => name);
    const values = besidesFields(folders[source], own);
    const guesses = seen.of([...values.keys()], () => new TypeGuess());
    return Array.from(values, ([name, value = ''], index) => {
      guesses[index].seeText(Buffer.from(value), 0, Buffer.byteLength(value));
      return { name, guess: guesses[index] };
    });
  });
  return schemas.map((fields, source) => [
    ...fields,
    ...guessed[source].map(({ name, guess }) => fieldOf(name, guess)),
  ]);
}

/** The fields of all the schemas, each under the name that it first had. */
function unionOf(schemas: readonly (readonly Field[])[]): Field[] {
  const union: Field[] = [];
  const places = new SharedFields<number>();
  for (const schema of schemas) {
    const names = schema.map(({ name }) => name);
    for (const [index, at] of places.of(names, (index) => union.push(schema[index]) - 1).entries()) {
      union[at] = { name: union[at].name, type: commonType(union[at].type, schema[index].type) };
    }
  }
  return union;
}

/** A column for each field, and for each column that the mapping names. */
export function columnsFor(schemas: readonly (readonly Field[])[], mapping: MappingConfig): Field[] {
  const fields = unionOf(schemas);
  const written = fields.map(({ name }) => name);
  const names = columnNamesFor(written);
  const mapped = mappedFields(mapping);
  const columns = new Map<string, Field>();
  const stated = Object.keys(mapping.columns);
  const statedFor = matchColumns(written, stated);
  for (const [index, { name, type }] of fields.entries()) {
    const column = statedFor[index] ?? names[index];
    // The mapping has given it a name that a column can have.
    if (column.toLowerCase() !== name.toLowerCase() && mapped.has(name.toLowerCase()) && !statedFor[index]) continue;
    columns.set(column.toLowerCase(), { name: column, type: storable(type) });
  }
  for (const [name, settings] of Object.entries(mapping.columns)) {
    const from = String(settings.from ?? name).toLowerCase();
    const source = fields.find((each) => each.name.toLowerCase() === from) ?? columns.get(from);
    const type = typeFromSettings(settings) ?? storable(source?.type ?? { kind: 'string' });
    columns.set(name.toLowerCase(), { name, type });
  }
  return [...columns.values()];
}

/** The statement that creates a table for data of these schemas, one for each source. */
export function newTableSql(request: LoadRequest, schemas: readonly (readonly Field[])[]): string {
  const fields = new Map(columnsFor(schemas, request.mapping).map((column) => [column.name, column]));
  const partitions = parsePartitionSpec(request.partition ?? '').map(({ column, value }): Field => {
    const names = [...fields.keys()];
    const inData = fields.get(names[matchColumns(names, [column]).indexOf(column)]);
    if (inData) fields.delete(inData.name);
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
