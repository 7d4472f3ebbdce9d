import type { FileHandle } from 'node:fs/promises';
import type { RecordBatch, Table } from 'apache-arrow';
import { asBuffer } from '../../bytes.ts';
import type { Field } from '../../schema/types.ts';
import { ByteStream, type Chunks, joined, PIECE_BYTES } from '../byte-stream.ts';
import { openSource } from './formats.ts';
import { gunzipped } from './gunzip.ts';
import { OpenFiles } from './open-files.ts';
import { type InputOptions, Reading } from './options.ts';
import { type Rows, rowSource } from './rows.ts';
import type { Source } from './source.ts';
import { RecordList, type Records } from './splitter.ts';
import type { InferFields, Input, Piece } from './types.ts';

export { type FileOptions, type InputFormat, type InputOptions, inputOptionsSchema } from './options.ts';
export { rowJson } from './rows.ts';
export type { Input, Piece } from './types.ts';

export type ArrowData = Table | RecordBatch | Iterable<RecordBatch> | AsyncIterable<RecordBatch>;

/** Types are inferred from about this much. */
const SAMPLE_BYTES = 4 * PIECE_BYTES;

interface FileState {
  readonly size?: number;
  bytesRead: number;
  close(): Promise<void>;
}

/** `-` is standard input. */
export async function openFile(path: string, options: InputOptions = {}): Promise<Input> {
  const reading = new Reading(path === '-' ? 'Standard input' : path, options);
  const files = new OpenFiles(reading);
  try {
    const handle = path === '-' ? undefined : await files.open(path);
    const stats = await handle?.stat();
    const state: FileState = {
      size: stats?.isFile() ? stats.size : undefined,
      bytesRead: 0,
      close: () => files.close(),
    };
    reading.allowForSize(state.size ?? 0);
    const raw = new ByteStream(counted(handle ? files.chunksOf(handle) : files.standardInput(), state));
    const bytes = await gunzipped(raw, reading);
    const asFile = async (): Promise<FileHandle> =>
      handle && stats?.isFile() && bytes === raw ? handle : files.spool(bytes);
    return inputOf(await openSource(bytes, reading, asFile), reading, state);
  } catch (error) {
    await files.close();
    throw error;
  }
}

async function* counted(chunks: Chunks, state: FileState): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    state.bytesRead += chunk.length;
    yield chunk;
  }
}

export function openRows(rows: Rows): Input {
  return inputOf(rowSource(rows), new Reading('The data', {}));
}

/** Tells a Table or a RecordBatch without loading Arrow, and from whichever copy of it. */
export function isArrow(value: unknown): value is Table | RecordBatch {
  return (
    typeof value === 'object' && value !== null && 'schema' in value && 'numRows' in value && 'getChildAt' in value
  );
}

export async function openArrow(data: ArrowData, options: InputOptions = {}): Promise<Input> {
  const { arrowSource } = await import('./arrow/source.ts');
  const reading = new Reading('The data', options);
  if (isArrow(data))
    return inputOf(arrowSource(data.schema, 'batches' in data ? data.batches : [data], reading), reading);
  const batches = (async function* (): AsyncGenerator<RecordBatch> {
    yield* data;
  })();
  const first = await batches.next();
  async function* again(): AsyncGenerator<RecordBatch> {
    if (!first.done) yield first.value;
    yield* batches;
  }
  const close = async (): Promise<void> => void (await batches.return(undefined));
  return inputOf(arrowSource(first.value?.schema, again(), reading), reading, { bytesRead: 0, close });
}

/** All records of a request as one piece. Throws INPUT_TOO_LARGE once it unpacks to more than `maxBytes`. */
export async function readBody(
  body: Uint8Array,
  options: InputOptions & { readonly maxBytes: number },
): Promise<Piece> {
  const reading = new Reading('The body', { maxRecordBytes: options.maxBytes, ...options }, options.maxBytes);
  const files = new OpenFiles(reading);
  try {
    const bytes = await gunzipped(new ByteStream([body]), reading);
    const source = await openSource(bytes, reading, () => files.spool(bytes));
    const parts: Records[] = [];
    let size = 0;
    for await (const records of source.records) {
      size += records.bounds.at(-1) ?? 0;
      if (size > options.maxBytes) throw reading.tooLarge();
      parts.push(records);
    }
    return { ...(parts.length === 1 ? parts[0] : merged(parts)), format: source.format, bytesRead: body.length };
  } finally {
    await files.close();
  }
}

function merged(parts: readonly Records[]): Records {
  const all = new RecordList();
  let base = 0;
  for (const { bytes, bounds, lines } of parts) {
    for (let i = 0; i < lines.length; i++) all.add(base + bounds[i * 2], base + bounds[i * 2 + 1], lines[i]);
    base += bytes.length;
  }
  return all.take(joined(parts.map((part) => part.bytes)));
}

function inputOf(source: Source, reading: Reading, file?: FileState): Input {
  const { records, format } = source;
  const sample: Records[] = [];
  let sampling: Promise<void> | undefined;
  let schema: Promise<Field[]> | undefined;

  async function readSample(mostRecords: number): Promise<void> {
    try {
      for (let size = 0, count = 0; size < SAMPLE_BYTES && count < mostRecords; ) {
        const { done, value } = await records.next();
        if (done) break;
        sample.push(value);
        size += value.bytes.length;
        count += value.lines.length;
      }
    } catch (error) {
      await close();
      throw error;
    }
  }
  async function inferred(infer: InferFields, mostRecords: number): Promise<Field[]> {
    sampling = readSample(mostRecords);
    await sampling;
    if (source.firstObjects) return infer({ objects: source.firstObjects });
    return format ? infer({ format, records: recordsIn(sample, mostRecords) }) : [];
  }
  async function findSchema(infer: InferFields, mostRecords: number): Promise<Field[]> {
    const fields = source.fields?.() ?? (await inferred(infer, mostRecords));
    if (fields.length > 0) return fields;
    throw reading.error(
      'INPUT_EMPTY',
      undefined,
      'has no record with a field to make a column of',
      'Create the table first.',
    );
  }
  function pieceOf(some: Records): Piece {
    const bytesRead = source.progress ? Math.round(source.progress() * (file?.size ?? 0)) : (file?.bytesRead ?? 0);
    return { ...some, format, bytesRead };
  }
  async function close(): Promise<void> {
    // The file first: a read that waits on a pipe would hold up the generator's end.
    await file?.close();
    await records.return?.();
  }
  return {
    name: reading.name,
    unit: source.unit,
    size: file?.size,
    format,
    declaresSchema: source.fields !== undefined,
    schema: (infer, mostRecords = Infinity) => (schema ??= findSchema(infer, mostRecords)),
    async *pieces(): AsyncGenerator<Piece> {
      try {
        await sampling;
        for (const some of sample.splice(0)) yield pieceOf(some);
        for await (const some of records) yield pieceOf(some);
      } finally {
        await close();
      }
    },
    close,
  };
}

function recordsIn(sample: readonly Records[], most: number): Buffer[] {
  const records: Buffer[] = [];
  for (const { bytes, bounds, lines } of sample) {
    const whole = asBuffer(bytes);
    for (let i = 0; i < lines.length && records.length < most; i++)
      records.push(whole.subarray(bounds[i * 2], bounds[i * 2 + 1]));
  }
  return records;
}
