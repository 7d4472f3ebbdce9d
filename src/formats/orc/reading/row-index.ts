import type { HiveType } from '../../../schema/types.ts';
import { STREAM } from '../stripe-writer.ts';
import { Damage } from './faults.ts';
import { Message } from './message.ts';
import type { ByteRange } from './ranges.ts';
import { type Codec, Positions } from './stream.ts';

/** A stream that the index points into, and how many numbers follow its place: a count within a run, and one of bits. */
type Pointer = readonly [kind: number, counts: number];

export interface IndexedColumn {
  readonly type: HiveType;
  readonly hasNulls: boolean;
  readonly hasDictionary: boolean;
  /** One for each row group. */
  readonly entries: readonly Uint8Array[];
}

/** Row groups from `first` up to `end`. */
export interface Groups {
  readonly first: number;
  readonly end: number;
}

/** A row group's last run may reach into the next group by less than this. */
const LONGEST_RUN_BYTES = 16 * 1024;

function pointersOf({ type, hasDictionary }: IndexedColumn): Pointer[] {
  switch (type.kind) {
    case 'struct':
      return [];
    case 'array':
    case 'map':
      return [[STREAM.length, 1]];
    case 'boolean':
      return [[STREAM.data, 2]];
    case 'float':
    case 'double':
      return [[STREAM.data, 0]];
    case 'decimal':
    case 'timestamp':
    case 'timestamptz':
      return [
        [STREAM.data, type.kind === 'decimal' ? 0 : 1],
        [STREAM.secondary, 1],
      ];
    case 'string':
    case 'varchar':
    case 'char':
    case 'binary':
      return hasDictionary
        ? [[STREAM.data, 1]]
        : [
            [STREAM.data, 0],
            [STREAM.length, 1],
          ];
    default:
      return [[STREAM.data, 1]];
  }
}

/** The statistics of each row group of a stripe, and where it starts in each stream. */
export class RowIndex {
  readonly #columns: ReadonlyMap<number, IndexedColumn>;
  readonly #codec: Codec;

  constructor(columns: ReadonlyMap<number, IndexedColumn>, codec: Codec) {
    this.#columns = columns;
    this.#codec = codec;
  }

  statistics(column: number, group: number): Message | undefined {
    const entry = this.#columns.get(column)?.entries[group];
    return entry && new Message(entry).message(2);
  }

  /** What these row groups need of a stream of `length` bytes. */
  partOf(column: number, kind: number, length: number, { first, end }: Groups): ByteRange {
    const start = this.#places(column, first).get(kind)?.[0] ?? 0;
    if (start > length) throw new Damage('its row index points outside a stream');
    const next = this.#places(column, end).get(kind)?.[0] ?? length;
    // The next group starts within a chunk, and the run there ends within another.
    const beyond = LONGEST_RUN_BYTES + (this.#codec.inflate ? 2 * this.#codec.chunkSize : 0);
    return { start, length: Math.min(length, Math.max(start, next) + beyond) - start };
  }

  /** Within the parts for `fetched`. */
  positions(column: number, group: number, fetched: Groups): Positions {
    const starts = this.#places(column, fetched.first);
    return new Positions(
      [...this.#places(column, group)].flatMap(([kind, [offset, ...rest]]) => {
        const start = starts.get(kind)?.[0] ?? 0;
        if (offset < start) throw new Damage('its row index runs backwards');
        return [offset - start, ...rest];
      }),
    );
  }

  /** The numbers for each stream. None for the first group, where some writers left them out, or past the last. */
  #places(id: number, group: number): Map<number, number[]> {
    const column = this.#columns.get(id);
    if (!column || group === 0 || group >= column.entries.length) return new Map();
    const numbers = new Message(column.entries[group]).uints(1);
    const pointers: Pointer[] = column.hasNulls ? [[STREAM.present, 2], ...pointersOf(column)] : pointersOf(column);
    return new Map(
      pointers.map(([kind, counts]) => {
        const size = (this.#codec.inflate ? 2 : 1) + counts;
        if (numbers.length < size) throw new Damage('its row index lacks a position');
        return [kind, numbers.splice(0, size)];
      }),
    );
  }
}
