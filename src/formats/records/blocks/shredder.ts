import type { RecordCursor } from '../../record.ts';
import { instantiate, type WasmGlobal } from '../../wasm/instance.ts';
import type { Target } from '../routes.ts';
import { Numeral } from '../values/numeral.ts';
import type { ValueWriter } from '../values/writer.ts';
import { SHREDDER_WASM } from './shredder-wasm.ts';
import { STRUCT, StagedColumn, type Staging } from './staged-column.ts';

type Table = 'input' | 'bounds' | 'deferred' | 'fieldUses' | 'nullMarker';
type Figure = 'deferredCount' | 'keysAreFull' | 'culprit' | 'INPUT_BYTES' | 'MOST_RECORDS';

/** What assembly/formats/records/blocks/shredder.ts exports. */
interface Module extends Staging, Record<Table | Figure, WasmGlobal> {
  shredJson(root: number, count: number, levels: number, forgetsKeys: boolean): number;
  shredDelimited(root: number, count: number): number;
  setDialect(fields: number, nullBytes: number, delimiter: number, quote: number, escapeByte: number): void;
}

interface Syntax {
  shred(module: Module, root: number, count: number): number;
  /** The use of the member with this name, in a STRUCT or else in the record itself. */
  useOf?(struct: ValueWriter | undefined, bytes: Buffer, start: number, end: number): number;
}

/** Even a null takes a slot, so a block for a wide table has fewer records. */
const MOST_SLOTS = 128 * 1024;

/** A field's use is this, or the address of the column that takes it, or what `deferredAs` gives. */
export const SKIP = 0;

export function deferredAs(number: number): number {
  return -number - 1;
}

export function deferredNumber(use: number): number {
  return -use - 1;
}

/** The words of an entry in `Shredder.deferred`. */
export const DEFERRED = { row: 0, use: 1, start: 2, end: 3, size: 4 } as const;

/**
 * Reads a block of records into some of the table's columns, in WebAssembly. It checks every byte, and stops at the
 * first record that has anything out of the ordinary. Of the other fields it notes only where they lie.
 */
export class Shredder {
  readonly module: Module;
  /** Where the loaded block starts within its records' bytes. */
  origin = 0;
  readonly #targets: readonly Target[];
  readonly #syntax: Syntax;
  readonly #recordSize: number;
  readonly #mostRecords: number;
  readonly #root: number;
  readonly #columns: readonly StagedColumn[];
  readonly #byWriter: ReadonlyMap<ValueWriter, StagedColumn>;
  readonly #byAddress: ReadonlyMap<number, StagedColumn>;
  readonly #memory: Buffer;
  readonly #bounds: Int32Array;
  readonly #numeral = new Numeral();

  constructor(targets: readonly Target[], recordSize: number, syntax: Syntax) {
    const module = instantiate<Module>(SHREDDER_WASM, { useOf: this.#useOf, parseDouble: this.#parseDouble });
    this.module = module;
    this.#targets = targets;
    this.#syntax = syntax;
    this.#recordSize = recordSize;
    this.#root = module.addColumn(0, STRUCT, 0n, 0);
    this.#columns = targets.map(({ writer }) => new StagedColumn(module, this.#root, writer));
    const all = this.#columns.flatMap((column) => column.family());
    this.#byWriter = new Map(all.map((column) => [column.writer, column]));
    this.#byAddress = new Map(all.map((column) => [column.address, column]));
    this.#mostRecords = Math.min(module.MOST_RECORDS.value, Math.ceil(MOST_SLOTS / all.length));
    // Only columns make the memory grow, so these stay valid.
    this.#memory = Buffer.from(module.memory.buffer);
    this.#bounds = new Int32Array(module.memory.buffer, module.bounds.value, this.#mostRecords * 2);
  }

  /** Undefined for a column that it does not fill. */
  addressOf(target: Target | undefined): number | undefined {
    return target && this.#byWriter.get(target.writer)?.address;
  }

  /** Copies in as many of the records as lie together and fit, and returns their number. */
  load(records: readonly RecordCursor[], from: number, to: number): number {
    const { bytes, valueStart: origin } = records[from];
    const end = this.#noteBounds(records, from, Math.min(to, from + this.#mostRecords));
    this.origin = origin;
    if (end > from) this.#memory.set(bytes.subarray(origin, records[end - 1].valueEnd), this.module.input.value);
    return end - from;
  }

  /** Appends a value for each loaded record up to the first unusual one, and returns their number. */
  shred(count: number): number {
    const rows = this.#syntax.shred(this.module, this.#root, count);
    const { buffer } = this.module.memory;
    for (const column of this.#columns) column.copyOut(buffer, rows);
    return rows;
  }

  /** The fields that `shred` passed over, in their order, as `DEFERRED` says. Their bounds count from `origin`. */
  get deferred(): Int32Array {
    const { memory, deferred, deferredCount } = this.module;
    return new Int32Array(memory.buffer, deferred.value, deferredCount.value * DEFERRED.size);
  }

  /** The column whose value stopped the last `shred`, if it was a value. */
  get culprit(): Target | undefined {
    const { value: address } = this.module.culprit;
    return this.#targets[this.#columns.findIndex((column) => column.address === address)];
  }

  hasFilled(target: Target): boolean {
    const address = this.addressOf(target);
    return address !== undefined && this.module.wasFilled(address) !== 0;
  }

  #noteBounds(records: readonly RecordCursor[], from: number, to: number): number {
    const { bytes, valueStart: origin } = records[from];
    const bounds = this.#bounds;
    const limit = origin + this.module.INPUT_BYTES.value;
    for (let at = from, passed = 0; at < to; at++) {
      const { bytes: own, valueStart, valueEnd } = records[at];
      // A tombstone starts at -1.
      if (own !== bytes || valueStart < passed || valueEnd > limit || valueEnd - valueStart > this.#recordSize)
        return at;
      bounds[(at - from) * 2] = valueStart - origin;
      bounds[(at - from) * 2 + 1] = valueEnd - origin;
      passed = valueEnd;
    }
    return to;
  }

  readonly #useOf = (owner: number, start: number, end: number): number =>
    this.#syntax.useOf?.(this.#byAddress.get(owner)?.writer, this.#memory, start, end) ?? SKIP;

  readonly #parseDouble = (start: number, end: number): number => {
    this.#numeral.read(this.#memory, start, end);
    return this.#numeral.toDouble();
  };
}
