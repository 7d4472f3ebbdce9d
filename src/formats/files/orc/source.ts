import type { FileHandle } from 'node:fs/promises';
import { hasCode } from '../../../errors.ts';
import { Refusal } from '../../orc/reading/faults.ts';
import { type OrcFile, openOrcFile } from '../../orc/reading/file.ts';
import { isEventSchema } from '../../orc/reading/projection.ts';
import { packRows } from '../json-text.ts';
import type { Reading } from '../options.ts';
import { randomAccessTo } from '../random-access.ts';
import { JSON_FORMAT, type Source } from '../source.ts';
import { asStored, forNewTable, jsonOf } from './values.ts';

/** Holds one stripe as it is stored, and its dictionaries. */
export async function readOrc(handle: FileHandle, reading: Reading): Promise<Source> {
  const file = await open(handle, reading).catch((error: unknown) => Promise.reject(failure(error, reading)));
  if (isEventSchema(file.fields)) {
    const problem = 'belongs to a full ACID table, whose other files may delete or replace its rows';
    throw reading.error('INPUT_UNSUPPORTED', undefined, problem, 'Export the table, and load that.');
  }
  let rowsRead = 0;

  function* rows(count: number, json: (row: number) => string): Generator<string> {
    try {
      for (let row = 0; row < count; row++, rowsRead++) yield json(row);
    } catch (error) {
      throw failure(error, reading);
    }
  }
  async function* batches(): AsyncGenerator<Iterable<string>> {
    if (file.fields.length === 0) return;
    try {
      for await (const { batch } of file.batches({ fields: asStored(file.fields), writersCalendar: true })) {
        yield rows(batch.length, jsonOf(batch, { kind: 'struct', fields: file.fields }, reading.maxRowBytes));
      }
    } catch (error) {
      throw failure(error, reading);
    }
  }
  return {
    unit: 'row',
    format: JSON_FORMAT,
    records: packRows(batches()),
    fields: () => forNewTable(file.fields),
    progress: () => rowsRead / file.rows,
  };
}

async function open(handle: FileHandle, reading: Reading): Promise<OrcFile> {
  const { size, read } = randomAccessTo(handle);
  return openOrcFile({ size, read: async (start, count) => read(start, count) }, reading.name, reading.maxHeldBytes);
}

/** Gives the reader's faults the codes that every input has. */
function failure(error: unknown, reading: Reading): Error {
  const fault = hasCode(error, 'ORC_DAMAGED', 'ORC_UNSUPPORTED', 'ORC_TOO_LARGE') ? (error as Error).cause : error;
  if (!(fault instanceof Refusal)) return reading.failure('ORC', fault);
  return reading.error(
    'INPUT_UNSUPPORTED',
    undefined,
    `cannot be read: ${fault.message}`,
    'Write it again without that.',
  );
}
