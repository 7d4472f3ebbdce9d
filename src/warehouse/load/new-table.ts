import type { MappingConfig } from '../../config/mapping.ts';
import { configError, hasCode } from '../../errors.ts';
import type { FolderValues } from '../../formats/files/folders.ts';
import type { Input } from '../../formats/files/types.ts';
import { columnNamesFor, looseName, matchColumns, signedName } from '../../formats/records/loose-names.ts';
import { typeFromSettings } from '../../inference/columns.ts';
import { commonType, storable } from '../../inference/common-type.ts';
import { inputFields } from '../../inference/input-fields.ts';
import { mappedFields } from '../../inference/mapped-fields.ts';
import type { SeenFields } from '../../inference/text-fields.ts';
import { TypeGuess } from '../../inference/type-guess.ts';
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

/** Adds to each source's schema a field for each of its folders, in a type that holds the values of all. */
export function withFolderFields(schemas: readonly (readonly Field[])[], folders: readonly FolderValues[]): Field[][] {
  const guesses = new Map<string, TypeGuess>();
  for (const [name, value = ''] of folders.flatMap((values) => [...values])) {
    const guess = guesses.get(name) ?? new TypeGuess();
    guess.seeText(Buffer.from(value), 0, Buffer.byteLength(value));
    guesses.set(name, guess);
  }
  return schemas.map((fields, index) => {
    const names = [
      ...besidesFields(
        folders[index],
        fields.map(({ name }) => name),
      ).keys(),
    ];
    return [...fields, ...names.map((name): Field => ({ name, type: guesses.get(name)?.type ?? { kind: 'string' } }))];
  });
}

/** The fields of all the schemas, under their own names. `userName` in one is `user_name` in another. */
function unionOf(schemas: readonly (readonly Field[])[]): Field[] {
  const union: Field[] = [];
  const alike = new Map<string, number[]>();
  for (const schema of schemas) {
    const own = new Set(schema.map(({ name }) => name.toLowerCase()));
    for (const { name, type } of schema) {
      const key = looseName(signedName(name));
      const known = alike.get(key) ?? [];
      const at =
        known.find((index) => union[index].name.toLowerCase() === name.toLowerCase()) ??
        known.find((index) => !own.has(union[index].name.toLowerCase()));
      if (at === undefined) alike.set(key, [...known, union.push({ name, type }) - 1]);
      else union[at] = { name: union[at].name, type: commonType(union[at].type, type) };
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
