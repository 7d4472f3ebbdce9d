import { isUtf8 } from 'node:buffer';
import { signedInteger, uuidText } from '../logical-types.ts';
import { reject, shown, shownText } from '../rejections.ts';
import { type Count, counted } from '../values/counts.ts';
import type { ObjectBudget } from '../values/object-budget.ts';
import { Decimal, Float32 } from '../values/scalars.ts';
import { Logical, type TypedValue } from '../values/typed.ts';
import { LONGEST_DECIMAL } from '../values/unscaled.ts';
import { type AvroReader, malformed } from './reader.ts';
import type { AvroType } from './schema.ts';

/** Builds the next value. This is the slow way, for what has no column of its own shape. */
export function readValue(reader: AvroReader, type: AvroType, depth: number, budget?: ObjectBudget): TypedValue {
  const { bytes } = reader;
  switch (type.kind) {
    case 'null':
      return null;
    case 'boolean':
      return reader.boolean();
    case 'int':
    case 'long':
      return reader.long();
    case 'float':
      return new Float32(reader.float());
    case 'double':
      return reader.double();
    case 'string':
      return readString(reader);
    case 'bytes':
      return bytes.subarray(reader.span(type.size), reader.at);
    case 'uuid':
      return new Logical(uuidText(bytes, reader.span(type.size)), bytes.subarray(reader.at - 16, reader.at));
    case 'decimal':
      return new Decimal(unscaledFrom(reader, reader.span(type.size)), type.scale);
    case 'enum':
      return type.symbols[reader.choice(type.symbols.length)];
    case 'date':
    case 'instant':
    case 'clock':
    case 'timeOfDay':
      return counted(type as Count, reader.long());
    case 'connect':
      return type.logical.read(readValue(reader, type.base, depth, budget));
    case 'union':
      return readValue(reader, type.branches[reader.choice(type.branches.length)], depth, budget);
    default:
      reader.checkDepth(depth + 1);
      budget?.spend();
      return readNested(reader, type, depth + 1, budget);
  }
}

function readNested(
  reader: AvroReader,
  type: AvroType & { kind: 'record' | 'array' | 'map' },
  depth: number,
  budget: ObjectBudget | undefined,
): TypedValue {
  if (type.kind === 'record') {
    const start = reader.at;
    const members = new Map(type.fields.map((field) => [field.name, readValue(reader, field.type, depth, budget)]));
    if (reader.at === start) reader.spend(members.size);
    return members;
  }
  const items: TypedValue[] = [];
  const entries = new Map<string, TypedValue>();
  for (let left = reader.block(); left > 0; left = left - 1 || reader.block()) {
    if (type.kind === 'array') {
      items.push(readValue(reader, type.items, depth, budget));
      continue;
    }
    const key = readString(reader);
    if (entries.has(key)) throw reject('DUPLICATE_KEY', `A map has the key ${shownText(key)} twice.`);
    entries.set(key, readValue(reader, type.items, depth, budget));
  }
  return type.kind === 'array' ? items : entries;
}

function readString(reader: AvroReader): string {
  return readUtf8(reader).toString();
}

export function readUtf8(reader: AvroReader): Buffer {
  const text = reader.bytes.subarray(reader.span(), reader.at);
  if (!isUtf8(text)) throw reject('INVALID_TEXT', `The string ${shown(text, 0, text.length)} is not valid UTF-8.`);
  return text;
}

/** The integer in the bytes that the reader has just passed. */
export function unscaledFrom(reader: AvroReader, start: number): bigint {
  if (reader.at - start > LONGEST_DECIMAL) throw malformed(`a decimal has over ${LONGEST_DECIMAL} bytes`);
  return signedInteger(reader.bytes, start, reader.at);
}
