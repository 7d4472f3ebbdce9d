import { asBuffer } from '../../../bytes.ts';
import { Damage, Refusal } from './faults.ts';
import { type FileColumn, readTypes } from './file-types.ts';
import { Message } from './message.ts';
import { type ByteRange, type ByteSource, RangeReader, WORTH_A_REQUEST } from './ranges.ts';
import { type Codec, codecOf, inflateWhole } from './stream.ts';

export interface StripePlace extends ByteRange {
  readonly footerLength: number;
  readonly firstRow: number;
  readonly rows: number;
}

/** What the end of a file says of the whole. */
export interface Tail {
  readonly ranges: RangeReader;
  readonly codec: Codec;
  readonly root: FileColumn;
  readonly rows: number;
  readonly stripes: readonly StripePlace[];
  readonly stripeStatistics: ByteRange;
  /** Zero if there is no row index. */
  readonly rowsPerGroup: number;
  readonly metadata: ReadonlyMap<string, Uint8Array>;
  /** Which library wrote it, and which of that library's faults were mended by then. */
  readonly writer: number;
  readonly writerVersion: number;
  /** Days before October 1582 are Julian. Hive takes them so unless the file says otherwise. */
  readonly isHybridCalendar: boolean;
  readonly statesCalendar: boolean;
}

export const JAVA_WRITER = 0;

const MAGIC = 'ORC';
const USUAL_TAIL = 64 * 1024;
const USUAL_CHUNK = 256 * 1024;
const PROLEPTIC_GREGORIAN = 2;
const MOST_STRIPE_ROWS = 2 ** 32;

export async function readTail(source: ByteSource, maxBytes: number): Promise<Tail> {
  const { size } = source;
  if (size === 0) return emptyTail(source, maxBytes);
  const length = size <= 2 * WORTH_A_REQUEST ? size : USUAL_TAIL;
  const last = { start: size - length, length };
  const ranges = await new RangeReader(source).holding(last);
  const bytes = asBuffer(await ranges.read(last));

  if (bytes.toString('latin1', Math.max(0, length - 1 - MAGIC.length), length - 1) === MAGIC) {
    return parseTail(ranges, size, bytes, maxBytes);
  }
  // Hive 0.11 put the mark only at the start.
  const head = await ranges.read({ start: 0, length: Math.min(size, MAGIC.length) });
  if (asBuffer(head).toString('latin1') !== MAGIC) throw new Damage('it neither starts nor ends as one');
  return parseTail(ranges, size, bytes, maxBytes).catch((error: unknown) => {
    throw error instanceof Damage || error instanceof Refusal
      ? new Damage('it has no footer, so it may be cut short')
      : error;
  });
}

/** `last` is the end of the file. Its last byte is the length of the PostScript. */
async function parseTail(ranges: RangeReader, size: number, last: Buffer, maxBytes: number): Promise<Tail> {
  const postScriptLength = last[last.length - 1];
  if (postScriptLength + 1 + MAGIC.length > size) throw new Damage('it is too short');
  const postScript = new Message(last.subarray(-1 - postScriptLength, -1));
  const footerLength = postScript.uint(1);
  if (!footerLength) throw new Damage('it has no footer');
  const version = postScript.uints(4);
  if (version[0] > 0) throw new Refusal(`it has ORC format ${version.join('.')}`, 'Write it in format 0.12.');
  const codec = codecOf(postScript.uint(2) ?? 0, postScript.uint(3) ?? USUAL_CHUNK, maxBytes);

  const footerStart = size - 1 - postScriptLength - footerLength;
  const footer = new Message(inflateWhole(codec, await ranges.read({ start: footerStart, length: footerLength })));
  const statisticsLength = postScript.uint(5) ?? 0;
  const stripeStatistics = { start: footerStart - statisticsLength, length: statisticsLength };
  const rows = footer.uint(6) ?? 0;
  const root = readTypes(footer);
  if (root.type.kind !== 'struct') throw new Refusal('its rows are not STRUCTs', 'Write it with named columns.');
  return {
    ranges,
    codec,
    root,
    rows,
    stripes: readStripes(footer, rows, stripeStatistics.start),
    stripeStatistics,
    rowsPerGroup: footer.uint(8) ?? 0,
    metadata: new Map(
      footer.messages(5).map((item) => [String(item.bytes(1) ?? ''), item.bytes(2) ?? Buffer.alloc(0)]),
    ),
    writer: footer.uint(9) ?? 0,
    writerVersion: postScript.uint(6) ?? 0,
    isHybridCalendar: footer.uint(11) !== PROLEPTIC_GREGORIAN,
    statesCalendar: Boolean(footer.uint(11)),
  };
}

function readStripes(footer: Message, fileRows: number, contentEnd: number): StripePlace[] {
  let firstRow = 0;
  let end = MAGIC.length;
  const stripes = footer.messages(3).map((stripe): StripePlace => {
    const [start, index, data, footerLength, rows] = [1, 2, 3, 4, 5].map((field) => stripe.uint(field) ?? 0);
    if (start < end) throw new Damage('its stripes overlap');
    if (rows > MOST_STRIPE_ROWS) throw new Damage(`a stripe claims ${rows} rows`);
    end = start + index + data + footerLength;
    firstRow += rows;
    return { start, length: end - start, footerLength, firstRow: firstRow - rows, rows };
  });
  if (stripes.length > 0 && end > contentEnd) throw new Damage('a stripe reaches into its footer');
  if (firstRow !== fileRows) throw new Damage(`its stripes have ${firstRow} rows, and its footer says ${fileRows}`);
  return stripes;
}

/** Hive leaves a file of no bytes for a bucket without rows. */
function emptyTail(source: ByteSource, maxBytes: number): Tail {
  return {
    ranges: new RangeReader(source),
    codec: codecOf(0, 0, maxBytes),
    root: { id: 0, type: { kind: 'struct', fields: [] }, children: [] },
    rows: 0,
    stripes: [],
    stripeStatistics: { start: 0, length: 0 },
    rowsPerGroup: 0,
    metadata: new Map(),
    writer: 0,
    writerVersion: 0,
    isHybridCalendar: false,
    statesCalendar: false,
  };
}
