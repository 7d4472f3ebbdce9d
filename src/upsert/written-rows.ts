import { gatherColumn, type RowBatch, StructColumn } from '../columns/column.ts';
import type { Field } from '../schema/types.ts';
import { ChangeBlock } from './changes.ts';
import { type NumberedGroup, numbered, type Resolution } from './resolution.ts';
import type { StoredRows } from './stored-rows.ts';
import type { Patch } from './unsent-values.ts';

const AMPLE_BATCH_BYTES = 8 * 2 ** 20;
/** Stored values can be huge, so few are read until their size is known. */
const FIRST_PATCHES_AT_ONCE = 64;

type Place = readonly [batch: RowBatch, row: number];

/** The rows that a commit writes, with the values that were not sent filled in. */
export class WrittenRows {
  readonly #resolution: Resolution;
  readonly #fields: readonly Field[];
  readonly #stored: StoredRows;
  #donors?: Promise<ReadonlyMap<number, Place>>;

  constructor(resolution: Resolution, fields: readonly Field[], stored: StoredRows) {
    this.#resolution = resolution;
    this.#fields = fields;
    this.#stored = stored;
  }

  /** Those that have any. */
  groups(): NumberedGroup[] {
    const { groups, verdicts } = this.#resolution;
    return groups.filter(({ first, end }) => verdicts.written.next(first, end) < end);
  }

  /** Each batch is valid until the next. */
  async *batchesOf(group: NumberedGroup): AsyncGenerator<RowBatch> {
    const { written, patches } = this.#resolution.verdicts;
    const block = new ChangeBlock(this.#fields);
    const [whole, partial] = [new StructColumn(this.#fields), new StructColumn(this.#fields)];
    const ownPatches: Patch[] = [];
    for await (const [segment, first] of numbered(group)) {
      const [wholeRows, partialRows]: number[][] = [[], []];
      for (let row = 0; row < segment.rows; row++) {
        if (!written.has(first + row)) continue;
        const patch = patches.get(first + row);
        (patch ? partialRows : wholeRows).push(row);
        if (patch) ownPatches.push(patch);
      }
      whole.gather(block.view(segment).rows, Uint32Array.from(wholeRows));
      partial.gather(block.rows, Uint32Array.from(partialRows));
      if (whole.byteLength < AMPLE_BATCH_BYTES) continue;
      yield whole;
      whole.truncate(0);
    }
    yield* this.#patched(partial, ownPatches, whole);
    if (whole.length > 0) yield whole;
  }

  /** Adds to `out`, and hands it on whenever it is full. Rows go in the order of their stored rows, for few reads. */
  async *#patched(partial: RowBatch, patches: readonly Patch[], out: RowBatch): AsyncGenerator<RowBatch> {
    const rows = [...patches.keys()].sort((a, b) => (patches[a].stored ?? -1) - (patches[b].stored ?? -1));
    for (let start = 0, atOnce = FIRST_PATCHES_AT_ONCE; start < rows.length; ) {
      const some = rows.slice(start, start + atOnce);
      const sizeBefore = out.byteLength;
      await this.#patch(partial, some, patches, out);
      start += atOnce;
      atOnce = Math.min(atOnce * 8, Math.ceil((atOnce * AMPLE_BATCH_BYTES) / (out.byteLength - sizeBefore)));
      if (out.byteLength < AMPLE_BATCH_BYTES) continue;
      yield out;
      out.truncate(0);
    }
  }

  async #patch(partial: RowBatch, rows: readonly number[], patches: readonly Patch[], out: RowBatch): Promise<void> {
    const own = rows.map((row) => patches[row]);
    const columns = [
      ...new Set(own.flatMap(({ donors }) => [...donors].flatMap(([at, from]) => (from === undefined ? at : [])))),
    ];
    const stored = await this.#stored.read(
      own.flatMap((patch) => patch.stored ?? []),
      columns,
    );
    this.#donors ??= this.#findDonors();
    const donors = await this.#donors;
    const one = new Uint32Array(1);
    let storedRow = 0;
    for (const row of rows) {
      const patch = patches[row];
      for (const [column, child] of out.children.entries()) {
        const donor = patch.donors.get(column);
        const isStored = donor === undefined && patch.donors.has(column);
        const [source, at] = (donor === undefined ? undefined : donors.get(donor)) ?? [partial, row];
        one[0] = isStored ? storedRow : at;
        gatherColumn(child, isStored ? stored.children[columns.indexOf(column)] : source.children[column], one);
      }
      out.close();
      if (patch.stored !== undefined) storedRow++;
    }
  }

  /** The changes from which later ones take values. */
  async #findDonors(): Promise<Map<number, Place>> {
    const { groups, verdicts } = this.#resolution;
    const wanted = new Set([...verdicts.patches.values()].flatMap(({ donors }) => [...donors.values()]));
    const places = new Map<number, Place>();
    const [block, donors] = [new ChangeBlock(this.#fields), new StructColumn(this.#fields)];
    wanted.delete(undefined);
    for (const group of wanted.size > 0 ? groups : []) {
      for await (const [segment, first] of numbered(group)) {
        const rows: number[] = [];
        for (let row = 0; row < segment.rows; row++) {
          if (!wanted.has(first + row)) continue;
          places.set(first + row, [donors, donors.length + rows.length]);
          rows.push(row);
        }
        donors.gather(block.view(segment).rows, Uint32Array.from(rows));
      }
    }
    return places;
  }
}
