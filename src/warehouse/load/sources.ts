import { stat } from 'node:fs/promises';
import type { RecordBatch } from 'apache-arrow';
import { configError, HivestreamError } from '../../errors.ts';
import { filesIn, folderValues, isMarker } from '../../formats/files/folders.ts';
import { isArrow, openArrow, openFile, openRows } from '../../formats/files/input.ts';
import type { InputOptions } from '../../formats/files/options.ts';
import type { Input } from '../../formats/files/types.ts';
import type { Field } from '../../schema/types.ts';
import type { WriteSource } from '../options.ts';
import type { Source } from './request.ts';

/** `-` is standard input, and a folder stands for the files in it. */
export async function fileSources(
  paths: readonly string[],
  options: InputOptions,
  folderColumns: boolean,
): Promise<Source[]> {
  const sources: Source[] = [];
  async function add(path: string): Promise<void> {
    const status = path === '-' ? undefined : await stat(path).catch(() => null);
    if (status?.isDirectory()) {
      for (const file of await filesIn(path)) await add(file);
      return;
    }
    const open = (columns?: readonly Field[]): Promise<Input> => openFile(path, { ...options, columns });
    // Opening it says what is wrong, and does so before the files ahead of it have been read.
    if (status === null) await (await open()).close();
    const size = status?.isFile() ? status.size : undefined;
    const folders = folderColumns ? folderValues(path) : new Map();
    sources.push({ size, reopens: size !== undefined, doubtfulIfEmpty: !size, folders, open });
  }
  for (const path of paths) if (!isMarker(path)) await add(path);
  // A glob that matched nothing, or the folder of a job that failed, must not empty the table.
  if (sources.length > 0) return sources;
  if (paths.length === 0) throw configError('There are no files to load.', 'Name at least one.');
  throw new HivestreamError('INPUT_EMPTY', `There are no files to load in ${paths.join(', ')}.`, {
    fix: 'Those whose names start with a dot or an underscore do not count.',
  });
}

export function memorySource(data: WriteSource, options: InputOptions): Source {
  if (typeof data !== 'object' || data === null || !(Symbol.iterator in data || Symbol.asyncIterator in data)) {
    throw configError('The data is not rows or Arrow.', 'Give an array or an iterable of objects; for files use load.');
  }
  return {
    size: undefined,
    reopens: false,
    doubtfulIfEmpty: false,
    folders: new Map(),
    open: async () => (isArrow(data) ? openArrow(data, options) : openIterable(data, options)),
  };
}

/** Only its first item tells whether an iterable holds rows or Arrow batches. */
async function openIterable(data: Iterable<object> | AsyncIterable<object>, options: InputOptions): Promise<Input> {
  const items = Symbol.asyncIterator in data ? data[Symbol.asyncIterator]() : data[Symbol.iterator]();
  const first = await items.next();
  let firstTaken = false;
  const iterator = {
    next(): IteratorResult<object> | Promise<IteratorResult<object>> {
      if (firstTaken) return items.next();
      firstTaken = true;
      return first;
    },
    return: items.return?.bind(items),
  };
  // Rows that are at hand stay a plain iterable, which is much quicker to go through.
  const all = { [Symbol.asyncIterator in data ? Symbol.asyncIterator : Symbol.iterator]: () => iterator } as unknown;
  return isArrow(first.value)
    ? openArrow(all as AsyncIterable<RecordBatch>, options)
    : openRows(all as AsyncIterable<object>);
}
