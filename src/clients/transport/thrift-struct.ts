import { isUtf8 } from 'node:buffer';
import thrift, { type TProtocol } from 'thrift';
import { WireType } from './thrift-wire.ts';

/** A list, a set, or a map with its keys and values taking turns. */
interface Collection {
  readonly types: readonly WireType[];
  readonly items: readonly Value[];
}

/** Strings and binary share a wire type: bytes that are valid UTF-8 are held as a string, which loses nothing. */
type Value = boolean | number | string | Buffer | thrift.Int64 | Struct | Collection;

export interface Typed {
  readonly type: WireType;
  readonly value: Value;
}

/** By field id. Undefined leaves a field out. */
export type Fields = Readonly<Record<number, Typed | undefined>>;

/**
 * A Thrift struct that keeps every field it came with, known or not. A getter sees a field only if it has the
 * expected wire type: vendors' builds give some ids to other fields.
 */
export class Struct {
  readonly fields: Fields;

  constructor(fields: Fields = {}) {
    this.fields = fields;
  }

  with(changes: Fields): Struct {
    return new Struct({ ...this.fields, ...changes });
  }

  flag(id: number): boolean {
    return this.#value(id, WireType.BOOL) === true;
  }

  int(id: number): number | undefined {
    return this.#value(id, WireType.I32) as number | undefined;
  }

  /** For ids and times, which stay far below 2^53. */
  long(id: number): number | undefined {
    return (this.#value(id, WireType.I64) as thrift.Int64 | undefined)?.toNumber(true);
  }

  text(id: number): string | undefined {
    return this.#value(id, WireType.STRING)?.toString();
  }

  bytes(id: number): Buffer {
    const value = (this.#value(id, WireType.STRING) ?? '') as string | Buffer;
    return typeof value === 'string' ? Buffer.from(value) : value;
  }

  /** An empty struct if the field is absent. */
  struct(id: number): Struct {
    return (this.#value(id, WireType.STRUCT) as Struct | undefined) ?? new Struct();
  }

  structs(id: number): readonly Struct[] {
    return this.#items(id, WireType.LIST, WireType.STRUCT) as readonly Struct[];
  }

  texts(id: number): string[] {
    return this.#items(id, WireType.LIST, WireType.STRING).map(String);
  }

  longs(id: number): number[] {
    return this.#items(id, WireType.LIST, WireType.I64).map((item) => (item as thrift.Int64).toNumber(true));
  }

  textMap(id: number): Record<string, string> {
    const items = this.#items(id, WireType.MAP, WireType.STRING).map(String);
    return Object.fromEntries(items.flatMap((key, index) => (index % 2 === 0 ? [[key, items[index + 1]]] : [])));
  }

  #value(id: number, type: WireType): Value | undefined {
    const field = this.fields[id];
    return field?.type === type ? field.value : undefined;
  }

  #items(id: number, type: WireType, itemType: WireType): readonly Value[] {
    const collection = this.#value(id, type) as Collection | undefined;
    return collection?.types.every((found) => found === itemType) ? collection.items : [];
  }
}

const asStruct = (value: Struct | Fields): Struct => (value instanceof Struct ? value : new Struct(value));
const list = (type: WireType, items: readonly Value[]): Typed => ({
  type: WireType.LIST,
  value: { types: [type], items },
});

export const flag = (value: boolean): Typed => ({ type: WireType.BOOL, value });
export const short = (value: number): Typed => ({ type: WireType.I16, value });
export const int = (value: number): Typed => ({ type: WireType.I32, value });
export const long = (value: number): Typed => ({ type: WireType.I64, value });
export const text = (value: string): Typed => ({ type: WireType.STRING, value });
export const struct = (value: Struct | Fields): Typed => ({ type: WireType.STRUCT, value: asStruct(value) });
export const ints = (values: readonly number[]): Typed => list(WireType.I32, values);
export const longs = (values: readonly number[]): Typed => list(WireType.I64, values);
export const texts = (values: readonly string[]): Typed => list(WireType.STRING, values);
export const structs = (values: readonly (Struct | Fields)[]): Typed => list(WireType.STRUCT, values.map(asStruct));
export const textMap = (entries: Readonly<Record<string, string>>): Typed => ({
  type: WireType.MAP,
  value: { types: [WireType.STRING, WireType.STRING], items: Object.entries(entries).flat() },
});
export const longMap = (entries: Readonly<Record<string, number>>): Typed => ({
  type: WireType.MAP,
  value: { types: [WireType.STRING, WireType.I64], items: Object.entries(entries).flat() },
});

export function readStruct(input: TProtocol): Struct {
  const fields: Record<number, Typed> = {};
  input.readStructBegin();
  for (let field = input.readFieldBegin(); field.ftype !== WireType.STOP; field = input.readFieldBegin()) {
    fields[field.fid] = { type: field.ftype, value: readValue(input, field.ftype) };
  }
  input.readStructEnd();
  return new Struct(fields);
}

function readValue(input: TProtocol, type: WireType): Value {
  switch (type) {
    case WireType.BOOL:
      return input.readBool();
    case WireType.BYTE:
      return input.readByte();
    case WireType.I16:
      return input.readI16();
    case WireType.I32:
      return input.readI32();
    case WireType.I64:
      return input.readI64();
    case WireType.DOUBLE:
      return input.readDouble();
    case WireType.STRING: {
      const bytes = input.readBinary();
      return isUtf8(bytes) ? bytes.toString() : bytes;
    }
    case WireType.STRUCT:
      return readStruct(input);
    case WireType.MAP: {
      const { ktype, vtype, size } = input.readMapBegin();
      return readItems(input, [ktype, vtype], 2 * size);
    }
    case WireType.LIST:
    case WireType.SET: {
      const { etype, size } = input.readListBegin();
      return readItems(input, [etype], size);
    }
    default:
      throw new Error(`Unknown Thrift type ${type}`);
  }
}

function readItems(input: TProtocol, types: readonly WireType[], count: number): Collection {
  const items: Value[] = [];
  while (items.length < count) items.push(readValue(input, types[items.length % types.length]));
  return { types, items };
}

export function writeStruct(output: TProtocol, { fields }: Struct): void {
  output.writeStructBegin('');
  for (const [id, field] of Object.entries(fields)) {
    if (field === undefined) continue;
    output.writeFieldBegin('', field.type, Number(id));
    writeValue(output, field.type, field.value);
  }
  output.writeFieldStop();
  output.writeStructEnd();
}

function writeValue(output: TProtocol, type: WireType, value: Value): void {
  if (typeof value === 'boolean') output.writeBool(value);
  else if (typeof value === 'string' || Buffer.isBuffer(value)) output.writeString(value);
  else if (value instanceof Struct) writeStruct(output, value);
  else if (value instanceof thrift.Int64) output.writeI64(value);
  else if (typeof value === 'number') writeNumber(output, type, value);
  else {
    const { types, items } = value;
    if (type === WireType.MAP) output.writeMapBegin(types[0], types[1], items.length / 2);
    else output.writeListBegin(types[0], items.length);
    for (const [index, item] of items.entries()) writeValue(output, types[index % types.length], item);
  }
}

function writeNumber(output: TProtocol, type: WireType, value: number): void {
  if (type === WireType.BYTE) output.writeByte(value);
  else if (type === WireType.I16) output.writeI16(value);
  else if (type === WireType.I32) output.writeI32(value);
  else if (type === WireType.I64) output.writeI64(value);
  else output.writeDouble(value);
}
