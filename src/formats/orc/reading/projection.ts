import { type Column, createColumn, StructColumn } from '../../../columns/column.ts';
import { typeName } from '../../../schema/type-names.ts';
import type { Field, HiveType } from '../../../schema/types.ts';
import { BytesReader } from './bytes-reader.ts';
import type { ColumnReader } from './column-reader.ts';
import { convertingReader, isText, REWRITE_FIX, widensInteger } from './conversions.ts';
import { DecimalReader } from './decimal-reader.ts';
import { Refusal } from './faults.ts';
import type { FileColumn } from './file-types.ts';
import { CollectionReader, nullReader, StructReader } from './nested-readers.ts';
import { ByteReader, FloatingReader, IntegerReader } from './number-readers.ts';
import { JAVA_WRITER, type Tail } from './tail.ts';
import { DateReader, TimestampReader } from './time-readers.ts';

export interface Wanted {
  /** The columns and the types to read. A STRUCT may name only some members. What the file lacks is NULL. */
  readonly fields: readonly Field[];
  /**
   * All of the table's columns; for a full ACID file, alone or as the event's `row`. With it, they are matched to the
   * file's by position, as Hive 4 does. Without it, and within a STRUCT column, names are matched, ignoring case.
   */
  readonly schema?: readonly Field[];
  /**
   * Read as Hive 3.1 does. It matches by name even with a `schema`, unless the file's names are `_col0`, `_col1` and so
   * on. It takes the days of every file as Gregorian, and converts a FLOAT and a TIMESTAMP in its own way.
   */
  readonly asHive3?: boolean;
  /** Writers other than Java's mean Gregorian days without saying so. This reads them so, though Hive 4 does not. */
  readonly writersCalendar?: boolean;
}

const EVENT_NAMES = 'operation,originaltransaction,bucket,rowid,currenttransaction,row';
const ROW = 5;

/** Whether these are the columns of a full ACID table's file. */
export function isEventSchema(fields: readonly Field[]): boolean {
  return fields.length === ROW + 1 && fields.map(({ name }) => name.toLowerCase()).join() === EVENT_NAMES;
}

export function membersOf(type: HiveType): readonly Field[] {
  return type.kind === 'struct' ? type.fields : [];
}

function indexOfName(fields: readonly Field[], name: string): number {
  const exact = fields.findIndex((field) => field.name === name);
  return exact >= 0 ? exact : fields.findIndex((field) => field.name.toLowerCase() === name.toLowerCase());
}

/** Matches the wanted columns with a file's, and has a reader for each. */
export class Projection {
  readonly batch: StructColumn;
  readonly readers: readonly ColumnReader[];
  /** The file's columns that are read, with their stored types. */
  readonly columns = new Map<number, HiveType>();
  readonly #tail: Tail;
  readonly #asHive3: boolean;
  /** The STRUCT that holds the table's columns, and those columns if they are matched by position. */
  readonly #row: FileColumn;
  readonly #positions: readonly Field[] | undefined;

  constructor(tail: Tail, { fields, schema, asHive3, writersCalendar }: Wanted) {
    const { root } = tail;
    const isAcid = isEventSchema(membersOf(root.type));
    const isGregorian = asHive3 || (writersCalendar && !tail.statesCalendar && tail.writer !== JAVA_WRITER);
    this.#tail = isGregorian ? { ...tail, isHybridCalendar: false } : tail;
    this.#asHive3 = asHive3 === true;
    this.#row = isAcid ? root.children[ROW] : root;
    const hasNames = membersOf(this.#row.type).some(({ name }) => !/^_col\d+$/.test(name));
    const columns = isAcid && schema && isEventSchema(schema) ? membersOf(schema[ROW].type) : schema;
    this.#positions = asHive3 && hasNames ? undefined : columns;
    if (root.obstacle) throw new Refusal(`its row ${root.obstacle}`);
    this.batch = new StructColumn(fields);
    this.readers = this.#memberReaders(root, this.batch, '');
  }

  /** The file's column and the wanted type at a path through STRUCTs, if it is read. */
  find(path: readonly string[]): { stored: FileColumn; type: HiveType } | undefined {
    let found = { stored: this.#tail.root, type: this.batch.type };
    for (const name of path) {
      const fields = membersOf(found.type);
      const field: Field | undefined = fields[indexOfName(fields, name)];
      const stored = field && this.#member(found.stored, field.name);
      if (!stored) return undefined;
      found = { stored, type: field.type };
    }
    return found;
  }

  #member(struct: FileColumn, name: string): FileColumn | undefined {
    return struct.children[indexOfName((struct === this.#row && this.#positions) || membersOf(struct.type), name)];
  }

  #memberReaders(struct: FileColumn, { fields, children }: StructColumn, prefix: string): ColumnReader[] {
    return fields.map(({ name }, at) => {
      const stored = this.#member(struct, name);
      return stored
        ? this.#reader(stored, children[at], prefix + name)
        : nullReader(children[at], this.#tail.codec.budget);
    });
  }

  #reader(stored: FileColumn, column: Column, name: string): ColumnReader {
    if (stored.obstacle)
      throw new Refusal(`column ${name} ${stored.obstacle}`, 'Leave it out, or read it through Hive.');
    this.columns.set(stored.id, stored.type);
    const direct = this.#directReader(stored, column, name);
    if (direct) return direct;
    const source = createColumn(stored.type);
    const converting = convertingReader(this.#reader(stored, source, name), source, column, name, this.#asHive3);
    if (converting) return converting;
    throw new Refusal(
      `column ${name} is stored as ${typeName(stored.type)}, which hivestream does not convert to ${typeName(column.type)}`,
      REWRITE_FIX,
    );
  }

  /** Undefined if the stored values need converting first. */
  #directReader(stored: FileColumn, column: Column, name: string): ColumnReader | undefined {
    const { id, type, children } = stored;
    const { codec } = this.#tail;
    const wanted = column.type;
    if (column.layout === 'bytes') {
      const fits = isText(type) || (type.kind === 'binary' && wanted.kind === 'binary');
      return fits ? new BytesReader(id, column, codec, type) : undefined;
    }
    const isWidened =
      (type.kind !== 'tinyint' && widensInteger(type, wanted)) ||
      (type.kind === 'float' && wanted.kind === 'double' && !this.#asHive3);
    if (type.kind !== wanted.kind && !isWidened) return undefined;
    switch (column.layout) {
      case 'int':
        if (type.kind === 'date') return new DateReader(id, column, this.#tail);
        if (type.kind === 'boolean' || type.kind === 'tinyint') return new ByteReader(id, column, codec);
        return new IntegerReader(id, column, codec);
      case 'long':
      case 'wideDecimal':
        if (wanted.kind === 'decimal') return new DecimalReader(id, column, codec, wanted);
        return column.layout === 'long' ? new IntegerReader(id, column, codec) : undefined;
      case 'double':
        return new FloatingReader(id, column, codec, type.kind === 'float' ? 4 : 8);
      case 'timestamp':
        return new TimestampReader(id, column, this.#tail);
      case 'struct':
        return new StructReader(id, column, codec, this.#memberReaders(stored, column, `${name}.`));
      case 'list':
        return new CollectionReader(id, column, codec, [this.#reader(children[0], column.elements, name)]);
      case 'map':
        return new CollectionReader(id, column, codec, [
          this.#reader(children[0], column.keys, name),
          this.#reader(children[1], column.values, name),
        ]);
    }
  }
}
