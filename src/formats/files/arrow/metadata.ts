import { TICKS_PER_SECOND } from '../../records/logical-types.ts';
import { Unsupported } from '../options.ts';

/** What Arrow's own reader does not check or does not tell. The numbers are the slots in Arrow's .fbs files. */

const MESSAGE = { version: 0, headerType: 1, header: 2, bodyLength: 3, metadata: 4 };
const SCHEMA = { endianness: 0, fields: 1, metadata: 2 };
const FIELD = { typeId: 2, type: 3, children: 5, metadata: 6 };
const BATCH = { length: 0, nodes: 1, buffers: 2, compression: 3, variadicCounts: 4 };
const DICTIONARY = { id: 0, data: 1, isDelta: 2 };
const FOOTER = { version: 0, schema: 1, dictionaries: 2, batches: 3, metadata: 4 };
const HEADERS = { schema: 1, dictionary: 2, batch: 3 };

/** That of Arrow 0.8 to 0.17. */
const OLD_VERSION = 3;
const UNION_TYPE = 14;
const DURATION_TYPE = 18;
const DEFAULT_DURATION_UNIT = 1;
const UNREAD_TYPES = new Map([
  [22, 'a run-end encoded column'],
  [25, 'a column of list views'],
  [26, 'a column of list views'],
]);
const DEEPEST_FIELD = 1000;

export interface Message {
  readonly isBatch: boolean;
  readonly bodyLength: number;
  /** Where in the body each compressed buffer starts, with the size that it unpacks to. */
  readonly compressedBuffers: readonly number[];
  readonly dictionary?: { readonly id: number; readonly isDelta: boolean };
}

/** A table of FlatBuffers. Reading outside the bytes throws. Slots are signed, so as to see what Arrow's reader sees. */
class Table {
  readonly #bytes: Buffer;
  readonly #at: number;

  /** `pointer` is where the table's offset is. */
  constructor(bytes: Buffer, pointer: number = 0) {
    this.#bytes = bytes;
    this.#at = pointer + bytes.readUInt32LE(pointer);
  }

  integer(slot: number, size: 1 | 2 | 8, absent: number = 0): number {
    const at = this.#find(slot);
    if (at === undefined) return absent;
    return size === 8 ? Number(this.#bytes.readBigInt64LE(at)) : this.#bytes.readIntLE(at, size);
  }

  has(slot: number): boolean {
    return this.#find(slot) !== undefined;
  }

  table(slot: number): Table {
    const at = this.#find(slot);
    if (at === undefined) throw new Error('a part of its metadata is missing');
    return new Table(this.#bytes, at);
  }

  /** Where each item of a vector is. */
  items(slot: number, itemBytes: number): number[] {
    const at = this.#find(slot);
    if (at === undefined) return [];
    const start = at + this.#bytes.readUInt32LE(at) + 4;
    const length = this.#bytes.readUInt32LE(start - 4);
    if (start + length * itemBytes > this.#bytes.length) throw new Error('a list is longer than its metadata');
    return Array.from({ length }, (_, index) => start + index * itemBytes);
  }

  tables(slot: number): Table[] {
    return this.items(slot, 4).map((pointer) => new Table(this.#bytes, pointer));
  }

  #find(slot: number): number | undefined {
    const slots = this.#at - this.#bytes.readInt32LE(this.#at);
    const entry = 4 + slot * 2;
    const offset = entry < this.#bytes.readInt16LE(slots) ? this.#bytes.readInt16LE(slots + entry) : 0;
    return offset === 0 ? undefined : this.#at + offset;
  }
}

/** Throws for a message that Arrow's reader would misread, or whose lists it would follow without end. */
export function readMessage(bytes: Buffer): Message {
  const message = new Table(bytes);
  const [kind, header] = [message.integer(MESSAGE.headerType, 1), message.table(MESSAGE.header)];
  const bodyLength = message.integer(MESSAGE.bodyLength, 8);
  message.tables(MESSAGE.metadata);
  if (bodyLength < 0) throw new Error('a batch has an impossible size');
  if (kind === HEADERS.schema) {
    checkSchema(header, bytes.length, message.integer(MESSAGE.version, 2));
    return { isBatch: false, bodyLength, compressedBuffers: [] };
  }
  if (kind !== HEADERS.batch && kind !== HEADERS.dictionary) throw new Unsupported('a message that holds no rows');
  const batch = kind === HEADERS.batch ? header : header.table(DICTIONARY.data);
  const numberAt = (at: number): number => Number(bytes.readBigInt64LE(at));
  const [lengths, buffers] = [batch.items(BATCH.nodes, 16).map(numberAt), batch.items(BATCH.buffers, 16)];
  // Arrow's reader would make up the rows or the buffers that are missing.
  if (lengths.length > 0 && lengths[0] !== batch.integer(BATCH.length, 8))
    throw new Error('a column is not as long as its batch');
  if (batch.items(BATCH.variadicCounts, 8).some((at) => numberAt(at) > buffers.length))
    throw new Error('a column lacks some of its buffers');
  const filled = buffers.filter((at) => numberAt(at + 8) > 0);
  return {
    isBatch: kind === HEADERS.batch,
    bodyLength,
    compressedBuffers: batch.has(BATCH.compression) ? filled.map(numberAt) : [],
    ...(kind === HEADERS.dictionary && {
      dictionary: { id: header.integer(DICTIONARY.id, 8), isDelta: header.integer(DICTIONARY.isDelta, 1) !== 0 },
    }),
  };
}

/** Checks a file's schema, and gives the positions of its dictionaries and then of its batches. */
export function readFooter(bytes: Buffer): { readonly start: number; readonly isBatch: boolean }[] {
  const footer = new Table(bytes);
  footer.tables(FOOTER.metadata);
  checkSchema(footer.table(FOOTER.schema), bytes.length, footer.integer(FOOTER.version, 2));
  return [FOOTER.dictionaries, FOOTER.batches].flatMap((slot) =>
    footer.items(slot, 24).map((at) => ({ start: Number(bytes.readBigInt64LE(at)), isBatch: slot === FOOTER.batches })),
  );
}

/** For each field without children in a schema's message, its ticks in a second if it is a duration. */
export function durationUnits(bytes: Buffer): (number | undefined)[] {
  const leaves = fieldsOf(new Table(bytes).table(MESSAGE.header), bytes.length).filter(
    (field) => field.items(FIELD.children, 4).length === 0,
  );
  return leaves.map((field) =>
    field.integer(FIELD.typeId, 1) === DURATION_TYPE
      ? Object.values(TICKS_PER_SECOND)[field.table(FIELD.type).integer(0, 2, DEFAULT_DURATION_UNIT)]
      : undefined,
  );
}

function checkSchema(schema: Table, size: number, version: number): void {
  if (schema.integer(SCHEMA.endianness, 2) !== 0) throw new Unsupported('big-endian numbers');
  schema.tables(SCHEMA.metadata);
  for (const field of fieldsOf(schema, size)) {
    field.tables(FIELD.metadata);
    const type = field.integer(FIELD.typeId, 1);
    const unread = UNREAD_TYPES.get(type);
    if (unread) throw new Unsupported(unread);
    // It has one more buffer, which Arrow's reader takes for the next.
    if (type === UNION_TYPE && version === OLD_VERSION) throw new Unsupported('a union from before Arrow 1.0');
  }
}

/** Each before its children. Fields may share their children, so `size` bounds their number. */
function fieldsOf(schema: Table, size: number): Table[] {
  const fields: Table[] = [];
  function add(field: Table, depth: number): void {
    if (depth > DEEPEST_FIELD) throw new Unsupported(`columns nested over ${DEEPEST_FIELD} deep`);
    if (fields.push(field) > size / 4) throw new Error('its schema repeats itself');
    for (const child of field.tables(FIELD.children)) add(child, depth + 1);
  }
  for (const field of schema.tables(SCHEMA.fields)) add(field, 1);
  return fields;
}
