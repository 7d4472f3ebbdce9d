import { type RecordCursor, Rejection } from '../../record.ts';
import {
  type Decoded,
  type DecodeFindings,
  type DecodeSpec,
  type FormatDecoder,
  type Item,
  NOT_ONE_ROW,
  type RecordDecoder,
} from '../decoder.ts';
import { notAnObject, type RowMapper } from '../mapping/mapper.ts';
import { asRejection, tooManyRows, within } from '../rejections.ts';
import { isObject } from '../values/typed.ts';
import type { Screen } from '../values/write-value.ts';
import type { Steps } from './steps.ts';
import type { RunTransform } from './transform.ts';

/** The mapper of the table that a row goes to, or none to leave the row out. It throws a Rejection. */
export type RouteRow = (record: RecordCursor, item: Item) => RowMapper | undefined;

const NO_STEPS: Steps = {
  itemsOf: (_, whole) => (whole ? [whole] : []),
  screenFor: () => undefined,
  unmetPaths: () => [],
};

/**
 * Takes a record through its format, `envelope`, `where`, `explode` and `transform` to its rows.
 * Where there is none of these and no routing, the format writes straight to the columns, and no value is built.
 */
export class StepDecoder implements RecordDecoder {
  readonly #format: FormatDecoder;
  readonly #mapper: RowMapper;
  readonly #steps: Steps;
  readonly #route: RouteRow | undefined;
  readonly #isDirect: boolean;
  /** Whether a record that `where` keeps is written by its format, which knows more than its values say. */
  readonly #isDirectIfKept: boolean;
  /** What came of the record that was last waited for. */
  #transformed: { readonly rejection: Rejection | undefined } | undefined;

  constructor(spec: DecodeSpec, format: FormatDecoder, mapper: RowMapper, steps: Steps = NO_STEPS, route?: RouteRow) {
    const { envelope, where, explode, transform } = spec.steps ?? {};
    this.#format = format;
    this.#mapper = mapper;
    this.#steps = steps;
    this.#route = route;
    const keepsShape = (envelope ?? explode ?? transform ?? route) === undefined && format.decode !== undefined;
    this.#isDirect = keepsShape && where === undefined;
    this.#isDirectIfKept = keepsShape && spec.format.type !== 'json';
  }

  decode(record: RecordCursor): Rejection | Promise<void> | undefined {
    const transformed = this.#transformed;
    if (transformed) {
      this.#transformed = undefined;
      return transformed.rejection;
    }
    this.#mapper.notes.keep();
    const isDirect = this.#isDirect && record.valueStart >= 0;
    const outcome = this.#mapper.begin(record) ?? (isDirect ? this.#format.decode?.(record) : NOT_ONE_ROW);
    return outcome === NOT_ONE_ROW ? this.#decodeValues(record) : outcome;
  }

  decodeMany(records: readonly RecordCursor[], from: number, to: number): number {
    if (!this.#isDirect || !this.#format.decodeMany) return 0;
    this.#mapper.notes.keep();
    return this.#format.decodeMany(records, from, to);
  }

  takeBack(): void {
    this.#mapper.notes.takeBack();
  }

  findings(): DecodeFindings {
    const findings = this.#mapper.findings();
    const unmetPaths = [...this.#steps.unmetPaths(), ...findings.unmetPaths];
    const { changes } = this.#steps;
    return { ...findings, unmetPaths, ...(changes && { truncates: changes.takeTruncates() }) };
  }

  #decodeValues(record: RecordCursor): Rejection | Promise<void> | undefined {
    const rows = new RecordRows(record, this.#mapper, this.#route);
    const { transform, screenFor, changes } = this.#steps;
    try {
      const decoded = changes?.begin(record) ?? (record.valueStart < 0 ? undefined : this.#format.read(record));
      if (decoded instanceof Promise) return decoded;
      const items = decoded ? this.#items(record, decoded) : this.#steps.itemsOf(record);
      if (transform) return this.#transform(record, items, rows, transform);
      if (this.#isDirectIfKept && decoded)
        return items[Symbol.iterator]().next().done ? undefined : this.#format.decode?.(record);
      for (const item of items) rows.add(item, screenFor(item));
      return rows.end();
    } catch (thrown) {
      return rows.end(asRejection(thrown));
    }
  }

  *#items(record: RecordCursor, { values, type, isStated }: Decoded): Generator<Item> {
    for (const value of values) yield* this.#steps.itemsOf(record, { value, type, isStated });
  }

  async #transform(record: RecordCursor, items: Iterable<Item>, rows: RecordRows, run: RunTransform): Promise<void> {
    try {
      for (const item of items) {
        const screen = this.#steps.screenFor(item);
        const made = item.op === 'truncate' ? [item] : await run(record, item).catch(noRowsIfFormer(item));
        for (const row of made) rows.add(row, screen);
      }
      this.#transformed = { rejection: rows.end() };
    } catch (thrown) {
      this.#transformed = { rejection: rows.end(asRejection(thrown)) };
    }
  }
}

function noRowsIfFormer({ isFormer }: Item): (thrown: unknown) => Item[] {
  return (thrown) => {
    if (isFormer && thrown instanceof Rejection) return [];
    throw thrown;
  };
}

/** Where a record's rows begin in one table. */
interface Start {
  readonly mapper: RowMapper;
  readonly firstRow: number;
}

/** The rows of one record, which are stored or rejected together, whichever tables they go to. */
class RecordRows {
  readonly #record: RecordCursor;
  readonly #own: RowMapper;
  readonly #route: RouteRow | undefined;
  readonly #starts: Start[];
  #count = 0;
  #bytes = 0;

  constructor(record: RecordCursor, own: RowMapper, route: RouteRow | undefined) {
    this.#record = record;
    this.#own = own;
    this.#route = route;
    this.#starts = [{ mapper: own, firstRow: own.batch.length }];
  }

  /** Throws a Rejection. */
  add(item: Item, screen: Screen | undefined): void {
    const index = item.isFormer ? this.#count : this.#count++;
    if (this.#bytes > this.#own.roomForRows) throw tooManyRows(this.#own.roomForRows);
    const mapper = this.#mapperFor(item);
    if (mapper === undefined) return;
    const rejection = mapper instanceof Rejection ? mapper : this.#write(mapper, item, screen, index);
    if (rejection && !item.isFormer)
      throw index === 0 ? rejection : within(`Row ${index + 1} of the record`, rejection);
  }

  end(rejection?: Rejection): Rejection | undefined {
    for (const { mapper, firstRow } of this.#starts) mapper.endRecord(firstRow, rejection);
    return rejection;
  }

  #write(mapper: RowMapper, item: Item, screen: Screen | undefined, index: number): Rejection | undefined {
    // Measuring visits every column, so a record of one row is spared it.
    if (index === 0 && !item.isFormer) return mapper.addRow(this.#record, item, screen);
    const before = mapper.batch.byteLength;
    const rejection = mapper.addRow(this.#record, item, screen);
    this.#bytes += mapper.batch.byteLength - before;
    return rejection;
  }

  #mapperFor(item: Item): RowMapper | Rejection | undefined {
    if (!this.#route) return this.#own;
    if (!isObject(item.value)) return notAnObject(item.value);
    try {
      const mapper = this.#route(this.#record, item);
      if (mapper && !this.#starts.some((start) => start.mapper === mapper))
        this.#starts.push({ mapper, firstRow: mapper.batch.length });
      return mapper;
    } catch (thrown) {
      return asRejection(thrown);
    }
  }
}
