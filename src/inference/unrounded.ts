import type { Column } from '../columns/column.ts';
import type { Field, HiveType } from '../schema/types.ts';
import { type Reading, tryColumns } from './trial.ts';

const STRING: HiveType = { kind: 'string' };

/**
 * The fields, with a STRING for each DOUBLE that would round a whole number of the records. A declared type comes with
 * no look at the values, and one schema may declare a long where another declares a double.
 */
export async function unrounded(reading: Reading, fields: readonly Field[]): Promise<Field[]> {
  const doubtful = fields.filter(({ type }) => hasDouble(type));
  // What a transform returns is typed by its values.
  if (doubtful.length === 0 || reading.steps?.transform !== undefined) return [...fields];
  const { rows } = await tryColumns(
    reading,
    doubtful.map(({ name, type }) => ({ name, type: doublesAsText(type) })),
    Object.fromEntries(doubtful.map(({ name }) => [name, { from: [name] }])),
  );
  const texts = new Map(doubtful.map((field, at) => [field, rows.children[at]]));
  return fields.map((field) => ({ ...field, type: holding(field.type, texts.get(field)) }));
}

function hasDouble(type: HiveType): boolean {
  if (type.kind === 'struct') return type.fields.some((member) => hasDouble(member.type));
  if (type.kind === 'array') return hasDouble(type.element);
  return type.kind === 'map' ? hasDouble(type.value) : type.kind === 'double';
}

function doublesAsText(type: HiveType): HiveType {
  if (type.kind === 'struct') {
    return { ...type, fields: type.fields.map((member) => ({ ...member, type: doublesAsText(member.type) })) };
  }
  if (type.kind === 'array') return { ...type, element: doublesAsText(type.element) };
  if (type.kind === 'map') return { ...type, value: doublesAsText(type.value) };
  return type.kind === 'double' ? STRING : type;
}

/** `texts` is a column of `doublesAsText(type)`. */
function holding(type: HiveType, texts: Column | undefined): HiveType {
  if (type.kind === 'struct' && texts?.layout === 'struct') {
    const fields = type.fields.map((member, at) => ({ ...member, type: holding(member.type, texts.children[at]) }));
    return { ...type, fields };
  }
  if (type.kind === 'array' && texts?.layout === 'list')
    return { ...type, element: holding(type.element, texts.elements) };
  if (type.kind === 'map' && texts?.layout === 'map') return { ...type, value: holding(type.value, texts.values) };
  if (type.kind !== 'double' || texts?.layout !== 'bytes') return type;
  for (let row = 0; row < texts.length; row++) if (isRounded(texts.textAt(row))) return STRING;
  return type;
}

/** A large double may be written as its exact value, or as the fewest digits that tell it from the next. */
function isRounded(text: string): boolean {
  return /^-?\d{16,20}$/.test(text) && String(Number(text)) !== text && BigInt(Number(text)) !== BigInt(text);
}
