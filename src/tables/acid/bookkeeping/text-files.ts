import { posix } from 'node:path';
import { childOf, type Storage } from '../../../clients/storage/storage.ts';
import { HivestreamError, messageOf } from '../../../errors.ts';
import { ByteStream } from '../../../formats/byte-stream.ts';
import { CODECS } from '../../../formats/compression/hadoop-codecs.ts';
import { isHidden } from '../folders.ts';
import { KEEP_THE_FILE } from './text-row.ts';

const NEWLINE = 0x0a;
/** Each row starts with its format's version. */
const ROW_START = /^\d+\t/;
const REWRITE =
  'SET hive.exec.compress.output=false; SET hive.exec.dynamic.partition.mode=nonstrict; ' +
  "INSERT OVERWRITE TABLE THE_TABLE PARTITION (pipeline) SELECT * FROM THE_TABLE WHERE pipeline = 'THE_PIPELINE'; " +
  "ALTER TABLE THE_TABLE SET TBLPROPERTIES ('compactor.hive.exec.compress.output'='false')";

/** The lines of a folder's files, some at a time. */
export async function* linesIn(storage: Storage, folder: string): AsyncGenerator<string[]> {
  for (const { name, isFolder } of await storage.list(folder)) {
    if (!isFolder && !isHidden(name)) yield* linesOf(textOf(storage, childOf(folder, name)));
  }
}

/** Hive's compactor compresses what it rewrites where hive.exec.compress.output is on. */
function textOf(storage: Storage, file: string): AsyncIterable<Uint8Array> {
  const bytes = storage.read(file);
  return posix.extname(file) === '' ? bytes : decompressed(bytes, file);
}

async function* decompressed(bytes: AsyncIterable<Uint8Array>, file: string): AsyncGenerator<Uint8Array> {
  const stream = new ByteStream(bytes);
  const decompress = CODECS.get(posix.extname(file));
  try {
    if ((await stream.peek(1)).length === 0) return;
    if (decompress) yield* decompress(stream);
    else if (ROW_START.test((await stream.peek(12)).toString('latin1'))) yield* stream;
    else throw unknownCodec(file);
  } catch (error) {
    if (error instanceof HivestreamError) throw error;
    throw new HivestreamError('STORED_FILE_DAMAGED', `${file} cannot be decompressed: ${messageOf(error)}.`, {
      fix: `${KEEP_THE_FILE} Restore it from a copy.`,
      cause: error,
    });
  } finally {
    await bytes[Symbol.asyncIterator]().return?.();
  }
}

function unknownCodec(file: string): HivestreamError {
  const known = [...CODECS.keys()].join(', ');
  return new HivestreamError('STORED_CODEC_UNKNOWN', `${file} is compressed, but not as one of ${known}.`, {
    fix: `${KEEP_THE_FILE} Stop every replica of the pipeline, and have Hive rewrite its rows: \`${REWRITE}\`.`,
  });
}

async function* linesOf(bytes: AsyncIterable<Uint8Array>): AsyncGenerator<string[]> {
  let unfinished: Uint8Array[] = [];
  for await (const part of bytes) {
    const end = part.lastIndexOf(NEWLINE);
    if (end >= 0) {
      yield Buffer.concat([...unfinished, part.subarray(0, end)])
        .toString()
        .split('\n');
      unfinished = [];
    }
    unfinished.push(part.subarray(end + 1));
  }
  const last = Buffer.concat(unfinished);
  if (last.length > 0) yield [last.toString()];
}
