import { isUtf8 } from 'node:buffer';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { configError } from '../../../errors.ts';
import { headersOf } from '../../kafka/headers.ts';
import { type RecordCursor, Rejection } from '../../record.ts';
import type { Item, TransformWatch } from '../decoder.ts';
import { keyOf } from '../mapping/sources.ts';
import { reject } from '../rejections.ts';
import { isObject, shownValue, type TypedValue } from '../values/typed.ts';
import { fromScript, toScript } from './script-values.ts';
import type { Transform, TransformContext, TransformValue } from './transform-types.ts';

const LONGEST_MESSAGE = 500;

/** Gives the rows for one value of a record, or throws a Rejection. */
export type RunTransform = (record: RecordCursor, item: Item) => Promise<Item[]>;

export async function loadTransform(file: string, nesting: number, watch?: TransformWatch): Promise<RunTransform> {
  const transform = await importDefault(file, watch);
  return async (record, item) => {
    const value = toScript(item.value);
    watch?.enter(record);
    try {
      const result = await listed(await transform(value, contextOf(record, item)));
      if (result === undefined || (Array.isArray(result) && result.includes(undefined))) {
        throw new TypeError('It returned nothing for a row. Return null to skip one.');
      }
      return rowsIn(fromScript(result, nesting)).map((row) => ({ ...item, value: row, type: undefined }));
    } catch (thrown) {
      throw thrown instanceof Rejection
        ? thrown
        : reject('TRANSFORM_FAILED', `The transform failed: ${described(thrown)}`);
    } finally {
      watch?.leave();
    }
  };
}

async function importDefault(file: string, watch?: TransformWatch): Promise<Transform<TransformValue>> {
  let loaded: { default?: unknown };
  watch?.enter();
  try {
    loaded = await import(pathToFileURL(resolve(file)).href);
  } catch (error) {
    const fix = 'Check its path, which starts from the current folder, and that it is an ES module.';
    throw configError(`The transform ${file} cannot be loaded: ${described(error)}.`, fix);
  } finally {
    watch?.leave();
  }
  if (typeof loaded.default === 'function') return loaded.default as Transform<TransformValue>;
  throw configError(
    `The transform ${file} exports no function as its default.`,
    'Write `export default (value) => value`.',
  );
}

/** What a generator yields, as an array. Anything else stays as it is. */
async function listed(result: unknown): Promise<unknown> {
  if (typeof result !== 'object' || result === null) return result;
  if (!(Symbol.asyncIterator in result || (Symbol.iterator in result && 'next' in result))) return result;
  const rows: unknown[] = [];
  for await (const row of result as AsyncIterable<unknown>) rows.push(row);
  return rows;
}

function rowsIn(result: TypedValue): TypedValue[] {
  const rows = (Array.isArray(result) ? result : [result]).filter((row) => row !== null);
  const stray = rows.find((row) => !isObject(row));
  if (stray === undefined) return rows;
  throw new TypeError(`It returned ${shownValue(stray)}, and a row is an object.`);
}

function contextOf(record: RecordCursor, { op, table, envelope }: Item): TransformContext {
  const { topic, partition, offset, timestamp } = record;
  return {
    key: textOrBytes(keyOf(record)),
    headers: Object.fromEntries(headersOf(record).map(([name, value]) => [name, textOrBytes(value)])),
    topic,
    partition,
    offset,
    timestamp: timestamp < 0 ? null : timestamp,
    op: op as TransformContext['op'],
    table,
    // It is larger than the row, and seldom wanted.
    get envelope(): TransformValue | undefined {
      return envelope === undefined ? undefined : toScript(envelope);
    },
  };
}

function textOrBytes(bytes: Uint8Array | undefined): string | Uint8Array | null {
  if (bytes === undefined) return null;
  return isUtf8(bytes) ? Buffer.from(bytes).toString() : Buffer.from(bytes);
}

/** Anything can be thrown, and the text is stored, so it must be short and valid. */
function described(thrown: unknown): string {
  try {
    return Buffer.from(
      (thrown instanceof Error ? thrown.message : inspect(thrown)).slice(0, LONGEST_MESSAGE),
    ).toString();
  } catch {
    return 'it threw a value that has no text';
  }
}
