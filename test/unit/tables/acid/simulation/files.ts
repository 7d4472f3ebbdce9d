import { eventType } from '../../../../../src/formats/orc/acid.ts';
import { openOrc } from '../../../../../src/formats/orc/format.ts';
import { orcRows } from '../../../../support/orc.ts';
import { batchOf, fieldsOf } from '../../../../support/rows.ts';

/** Of every table that takes upserts. */
export const COLUMNS = { id: 'int', v: 'string', note: 'string' };
export const ORC_PROPERTIES = { 'orc.compress': 'NONE' };

const [INSERT, DELETE] = [0, 2];

/** Hive's ROW__ID, with the bucket as its codec spells it. */
export type RowId = readonly [writeId: number, bucket: number, rowId: number];

/** A line of a text file, or an event of an ORC file. */
export interface Event {
  /** The values, with spaces between. A delete has none. */
  readonly row?: string;
  readonly id?: RowId;
  readonly writeId?: number;
}

/** The replicas read its bytes, and the model of Hive its events. */
export interface StoredFile {
  readonly bytes: Buffer;
  readonly events: readonly Event[];
}

/** By file name. */
export type Folder = Map<string, StoredFile>;

const { fields } = eventType({ kind: 'struct', fields: fieldsOf(COLUMNS) });
const orc = await openOrc({
  format: 'orc',
  acid: false,
  columns: fields,
  properties: ORC_PROPERTIES,
  hiveMajorVersion: 4,
});

export const codeOfBucket = (bucket: number): number => 2 ** 29 + bucket * 2 ** 16;

export const fileNameOf = ({ id }: Event): string => (id ? `bucket_0000${(id[1] >> 16) & 0xfff}` : '000000_0');

export function byId({ id: a }: Event, { id: b }: Event): number {
  return a && b ? a[0] - b[0] || a[1] - b[1] || a[2] - b[2] : 0;
}

export async function decoded(bytes: Buffer): Promise<StoredFile> {
  if (bytes.toString('latin1', 0, 3) !== 'ORC') {
    const lines = bytes.toString().split('\n').slice(0, -1);
    return { bytes, events: lines.map((row) => ({ row })) };
  }
  const events = (await orcRows(bytes)).map(([, first, bucket, rowId, writeId, row]) => ({
    id: [Number(first), Number(bucket), Number(rowId)] as const,
    writeId: Number(writeId),
    row: (row as string[] | null)?.join(' '),
  }));
  // Hive merges files, and so would pass over an event that is out of its place.
  if (events.some((event, at) => at > 0 && byId(events[at - 1], event) >= 0))
    throw new Error('The events of a file are out of order.');
  return { bytes, events };
}

/** As Hive would write them: a file for each bucket. */
export function folderOf(events: readonly Event[]): Folder {
  const files = Map.groupBy(events.toSorted(byId), fileNameOf);
  return new Map([...files].map(([name, events]) => [name, { events, bytes: encoded(events) }]));
}

function encoded(events: readonly Event[]): Buffer {
  if (!events[0].id) return Buffer.from(events.map(({ row }) => `${row}\n`).join(''));
  const rows = events.map(({ id, writeId, row }) => [
    ...[row === undefined ? DELETE : INSERT, ...id, writeId].map(String),
    row?.split(' ') ?? null,
  ]);
  const file = orc.assemble({ writeId: 0, bucket: 0 });
  return Buffer.concat([...file.append(orc.encode(batchOf(fields, rows))), ...file.finish()]);
}
