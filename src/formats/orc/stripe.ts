import type { Column, RowBatch } from '../../columns/column.ts';
import { joined } from '../byte-writer.ts';
import type { Segment } from '../writing/file-format.ts';
import { Scratch } from '../writing/scratch.ts';
import { EVENT_COLUMNS } from './acid.ts';
import { writeBloomFilter } from './bloom-filter.ts';
import { encodeBytes, padded, sortsAlikeWhenPadded, spansOf, writeLengths } from './bytes-columns.ts';
import { encodeBigints, encodeDecimals, encodeDoubles, encodeInts, encodeTimestamps } from './number-columns.ts';
import type { ProtoWriter } from './protobuf.ts';
import type { OrcSettings } from './settings.ts';
import { type Statistics, statisticsOf } from './statistics.ts';
import { ENCODING, type EncodedColumn, type RowGroups, STREAM, StripeWriter } from './stripe-writer.ts';

/** The segment's bytes are the index streams, the data streams, and the footer's fields for each of the two. */
export interface StripeSummary {
  readonly indexEnd: number;
  readonly dataEnd: number;
  readonly indexFooterEnd: number;
  /** For the row's STRUCT and each column within it. */
  readonly statistics: readonly Statistics[];
}

const stripe = new StripeWriter();
/** For each depth of nesting, the rows that are not null. */
const presentRows: Scratch<Uint32Array>[] = [];
let countingRows = new Uint32Array(0);

/** Encodes the table's own columns. What depends on the transaction or the file is added by the assembler. */
export function encodeStripe(batch: RowBatch, settings: OrcSettings): Segment<StripeSummary> {
  const { rowType, rowsPerGroup } = settings;
  const groups: Uint32Array[] = [];
  for (let start = 0; start === 0 || start < batch.length; start += rowsPerGroup) {
    groups.push(rowRange(start, Math.min(batch.length, start + rowsPerGroup)));
  }
  stripe.start(settings.compression, settings.acid ? EVENT_COLUMNS : 0, groups.length);
  stripe.finishColumn(rowType, withoutValues(ENCODING.direct, groups));
  for (let index = 0; index < rowType.fields.length; index++) writeColumn(batch.children[index], groups, 0, settings);

  const { index, data, indexFooter, dataFooter, statistics } = stripe;
  const dataEnd = index.length + data.length;
  return {
    rows: batch.length,
    bytes: joined(index, data, indexFooter, dataFooter),
    summary: { indexEnd: index.length, dataEnd, indexFooterEnd: dataEnd + indexFooter.length, statistics },
  };
}

function rowRange(start: number, end: number): Uint32Array {
  if (countingRows.length < end) countingRows = new Uint32Array(end * 2).map((_, row) => row);
  return countingRows.subarray(start, end);
}

/** `slots` leaves out the rows in which a STRUCT around the column is null: ORC stores nothing for those. */
function writeColumn(column: Column, slots: RowGroups, depth: number, settings: OrcSettings): void {
  const groups = column.hasNulls() ? withoutNulls(column, slots, depth) : slots;
  const hasNull = groups.map((rows, group) => rows.length < slots[group].length);
  if (hasNull.includes(true)) stripe.bits(STREAM.present, column.present, slots);

  const stored = column.layout === 'bytes' && column.type.kind === 'char' ? padded(column) : column;
  const encoded = encodeValues(stored, groups, column);
  for (let group = 0; group < groups.length; group++) encoded.statistics[group].hasNull = hasNull[group];
  const writeFilters = (out: ProtoWriter): void => {
    for (const rows of groups) writeBloomFilter(out, stored, rows, settings.bloomFalsePositives);
  };
  stripe.finishColumn(
    column.type,
    encoded,
    settings.bloomColumns.has(stripe.statistics.length) ? writeFilters : undefined,
  );

  if (column.layout === 'struct') {
    for (const child of column.children) writeColumn(child, groups, depth + 1, settings);
  } else if (column.layout === 'list' || column.layout === 'map') {
    const { starts, sizes } = spansOf(column.offsets, groups);
    const childSlots = starts.map((start, group) => rowRange(start, start + sizes[group]));
    const children = column.layout === 'list' ? [column.elements] : [column.keys, column.values];
    for (const child of children) writeColumn(child, childSlots, depth, settings);
  }
}

function withoutNulls({ present, length }: Column, slots: RowGroups, depth: number): RowGroups {
  presentRows[depth] ??= new Scratch<Uint32Array>(Uint32Array);
  const kept = presentRows[depth].take(length + 1);
  let end = 0;
  return slots.map((rows) => {
    const start = end;
    end = keepPresent(present, rows, kept, start);
    return kept.subarray(start, end);
  });
}

function keepPresent(present: Uint8Array, rows: Uint32Array, kept: Uint32Array, start: number): number {
  let end = start;
  for (let i = 0; i < rows.length; i++) {
    kept[end] = rows[i];
    end += present[rows[i]];
  }
  return end;
}

function encodeValues(column: Column, groups: RowGroups, { type }: Column): EncodedColumn {
  switch (column.layout) {
    case 'int':
      return encodeInts(stripe, column, groups);
    case 'long':
    case 'wideDecimal':
      if (column.layout === 'long' && type.kind === 'bigint') return encodeBigints(stripe, column, groups);
      return encodeDecimals(stripe, column, type.kind === 'decimal' ? type.scale : 0, groups);
    case 'double':
      return encodeDoubles(stripe, column, groups);
    case 'timestamp':
      return encodeTimestamps(stripe, column, groups);
    case 'bytes':
      return encodeBytes(
        stripe,
        column,
        groups,
        type.kind === 'char' ? sortsAlikeWhenPadded(column) : type.kind !== 'binary',
      );
    case 'list':
    case 'map':
      stripe.runs(STREAM.length, (out, group) => writeLengths(out, column.offsets, groups[group]));
      return withoutValues(ENCODING.directV2, groups);
    case 'struct':
      return withoutValues(ENCODING.direct, groups);
  }
}

function withoutValues(encoding: number, groups: RowGroups): EncodedColumn {
  return { encoding, statistics: groups.map((rows) => statisticsOf(rows.length)) };
}
