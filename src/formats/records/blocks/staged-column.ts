import type { WasmGlobal, WasmMemory } from '../../wasm/instance.ts';
import { routeToMembers } from '../routes.ts';
import type { ValueWriter } from '../values/writer.ts';

/** In the order of `Kind` in assembly/formats/records/blocks/shredder/column.ts. */
const KINDS = ['text', 'boolean', 'int', 'long', 'double', 'date', 'timestamp', 'list', 'map', 'struct'] as const;
type Kind = (typeof KINDS)[number];

/** The exports of the shredder that concern columns. A column is known by its address. */
export interface Staging {
  readonly memory: WasmMemory;
  readonly joinedTexts: WasmGlobal;
  readonly joinedEnds: WasmGlobal;
  addColumn(parent: number, kind: number, bound: bigint, scale: number): number;
  presentOf(column: number): number;
  valuesOf(column: number): number;
  extrasOf(column: number): number;
  wasFilled(column: number): number;
  joinTexts(column: number, count: number, base: number): number;
}

export const STRUCT: number = KINDS.indexOf('struct');

function kindOf(writer: ValueWriter): Kind | undefined {
  const { layout, type } = writer.column;
  switch (writer.kind) {
    case 'boolean':
    case 'int':
    case 'long':
    case 'double':
      return writer.kind;
    case 'string':
    case 'boundedText':
      return type.kind === 'char' ? undefined : 'text';
    case 'decimal':
      return layout === 'long' ? 'long' : undefined;
    case 'time':
      if (!writer.keepsIsoInUtc) return undefined;
      return type.kind === 'date' ? 'date' : 'timestamp';
    case 'array':
      return 'list';
    case 'map':
      return kindOf(writer.children[0]) === 'text' ? 'map' : undefined;
    case 'struct':
      return routeToMembers(writer).soleTargets().length === writer.children.length ? 'struct' : undefined;
    default:
      return undefined;
  }
}

/** Whether the shredder knows this column's type, and all that is nested in it. */
export function canStage(writer: ValueWriter): boolean {
  return kindOf(writer) !== undefined && !writer.hasRules && writer.children.every(canStage);
}

/** The first magnitude, or the first count of bytes, that is left to the general decoder. */
function boundOf({ column: { type }, kind, bound }: ValueWriter): bigint {
  if (type.kind === 'varchar') return BigInt(type.length + 1);
  return kind === 'int' || kind === 'decimal' ? BigInt(bound) : 2n ** 63n;
}

/** A column's twin in the shredder's memory, where the values of one block collect. */
export class StagedColumn {
  readonly writer: ValueWriter;
  readonly address: number;
  readonly children: readonly StagedColumn[];
  readonly #staging: Staging;
  readonly #present: number;
  readonly #values: number;
  readonly #extras: number;

  constructor(staging: Staging, parent: number, writer: ValueWriter) {
    this.writer = writer;
    this.address = staging.addColumn(parent, KINDS.indexOf(kindOf(writer) as Kind), boundOf(writer), writer.scale);
    this.children = writer.children.map((child) => new StagedColumn(staging, this.address, child));
    this.#staging = staging;
    this.#present = staging.presentOf(this.address);
    this.#values = staging.valuesOf(this.address);
    this.#extras = staging.extrasOf(this.address);
  }

  /** Itself, and all that is nested in it. */
  family(): StagedColumn[] {
    return [this, ...this.children.flatMap((child) => child.family())];
  }

  /** Appends the first `count` values to the real column. `memory` is the shredder's. */
  copyOut(memory: ArrayBuffer, count: number): void {
    if (count === 0) return;
    const { column } = this.writer;
    const row = column.length;
    let childCount = count;
    column.reserve(count);
    column.present.set(new Uint8Array(memory, this.#present, count), row);
    if (column.layout === 'int') {
      column.values.set(new Int32Array(memory, this.#values, count), row);
    } else if (column.layout === 'long') {
      column.words.set(new Int32Array(memory, this.#values, count * 2), row * 2);
    } else if (column.layout === 'double') {
      column.values.set(new Float64Array(memory, this.#values, count), row);
    } else if (column.layout === 'timestamp') {
      column.seconds.set(new Float64Array(memory, this.#values, count), row);
      column.nanos.set(new Int32Array(memory, this.#extras, count), row);
    } else if (column.layout === 'bytes') {
      const { joinedTexts, joinedEnds } = this.#staging;
      const size = this.#staging.joinTexts(this.address, count, column.end);
      column.reserveBytes(size);
      column.data.set(new Uint8Array(memory, joinedTexts.value, size), column.end);
      column.offsets.set(new Uint32Array(memory, joinedEnds.value, count), row + 1);
    } else if (column.layout === 'list' || column.layout === 'map') {
      const ends = new Uint32Array(memory, this.#values, count);
      const { offsets, end } = column;
      for (let i = 0; i < count; i++) offsets[row + 1 + i] = end + ends[i];
      childCount = ends[count - 1];
    }
    column.length += count;
    for (const child of this.children) child.copyOut(memory, childCount);
  }
}
