import { type RecordCursor, Rejection } from '../../record.ts';
import type { DecodeServices, DecodeSpec, FormatDecoder, Item, UnmetPath } from '../decoder.ts';
import type { RowMapper } from '../mapping/mapper.ts';
import { asRejection, reject } from '../rejections.ts';
import { isObject } from '../values/typed.ts';
import type { Screen } from '../values/write-value.ts';
import { avroJsonScreen } from './avro-json.ts';
import { ChangeSteps } from './changes.ts';
import { fieldsAt } from './debezium-gaps.ts';
import { envelopeOpener, payloadCorrector } from './envelopes.ts';
import { Explode } from './explode.ts';
import { loadTransform, type RunTransform } from './transform.ts';
import { forBytesOf, forValuesOf, unstatedScreen } from './unstated.ts';
import { Where } from './where.ts';

const TRUNCATE = reject(
  'UNSUPPORTED_CHANGE',
  'The source table was truncated, which no row can say. To skip this, set `where: { $op: [insert, update, delete, snapshot] }`.',
);

const NOTHING_TO_EXPLODE = reject(
  'NULL_KEY',
  'The delete has a missing or empty array where `explode` made its rows from one. For PostgreSQL, set REPLICA IDENTITY FULL.',
);

/** What a pipeline's settings do to a record's values on their way to the columns. */
export interface Steps {
  /** Applies `envelope`, `where` and `explode` to one value, or to none for a tombstone. It throws a Rejection. */
  itemsOf(record: RecordCursor, whole?: Item): Iterable<Item>;
  readonly changes?: ChangeSteps | undefined;
  readonly transform?: RunTransform | undefined;
  /** For the rows that come of an item. */
  screenFor(item: Item): Screen | undefined;
  unmetPaths(): UnmetPath[];
}

export async function openSteps(
  spec: DecodeSpec,
  decoder: FormatDecoder,
  readsPayload: boolean,
  mapper: RowMapper,
  { watch }: DecodeServices,
): Promise<Steps> {
  const { format, steps = {}, limits } = spec;
  const mayReadPayload = readsPayload || (format.type === 'json' && steps.transform !== undefined);
  const open = envelopeOpener(spec, mapper.notes) ?? (mayReadPayload ? payloadCorrector() : undefined);
  const where = new Where(steps);
  const explode = steps.explode === undefined ? undefined : new Explode(steps.explode, mapper.roomForRows);
  const exploded = steps.explode === undefined ? [] : fieldsAt(steps.explode);
  const transform =
    steps.transform === undefined ? undefined : await loadTransform(steps.transform, limits.nesting, watch);
  const ofFormat = formatScreen(format);
  const encoding = ofFormat === avroJsonScreen ? 'latin1' : 'base64';
  const decimalsAsText = format.type === 'avro' || (steps.decimalsAsText ?? false);
  const unstated = steps.envelope === undefined ? undefined : unstatedScreen(decimalsAsText, encoding);
  const changes = steps.changes && new ChangeSteps(spec, steps.changes, decoder);

  function isKept(record: RecordCursor, item: Item): boolean {
    if (changes && item.op === 'delete') return changes.keepsDelete(record, item, where);
    changes?.assertJudgeable(item);
    // What is no object has no field to be judged by, and is rejected as a row.
    const isJudged = isObject(item.value) || item.op === 'truncate' || transform !== undefined;
    return !isJudged || where.keeps(record, item);
  }

  function* changeRows(record: RecordCursor, item: Item, own: ChangeSteps): Generator<Item> {
    if (item.op === 'truncate') return yield own.truncate(record, item);
    const isMadeUp = item.fillers?.some((field) => exploded.includes(field));
    if (item.op === 'delete' && explode && (isMadeUp || !explode.hasListIn(item))) throw NOTHING_TO_EXPLODE;
    const former = own.formerOf(item);
    try {
      if (former) yield* explode?.rowsOf(former) ?? [former];
    } catch (thrown) {
      asRejection(thrown);
    }
    yield* explode?.rowsOf(item) ?? [item];
  }

  return {
    *itemsOf(record, whole) {
      for (const sent of whole ? (open?.(whole, record) ?? [whole]) : (changes?.tombstone(record) ?? [])) {
        const item = changes ? changes.withKey(record, sent) : sent;
        if (!isKept(record, item)) continue;
        if (changes) yield* changeRows(record, item, changes);
        else if (item.op === 'truncate') throw TRUNCATE;
        else if (explode) yield* explode.rowsOf(item);
        else yield item;
      }
    },
    changes,
    transform,
    screenFor(item) {
      const asSent = (screen: Screen): Screen => (transform ? forValuesOf(item, screen) : screen);
      const own = ofFormat === textAsBytes ? asSent(ofFormat) : ofFormat;
      const first = transform && format.type === 'json' ? inTurn(own, forBytesOf(item)) : own;
      return !unstated || item.isStated ? first : inTurn(first, asSent(unstated));
    },
    unmetPaths: () => [...where.unmetPaths, ...(explode?.unmetPaths ?? [])],
  };
}

/** For formats with bytes of their own, whose strings are no base64. A schema's next version may call one bytes. */
const textAsBytes: Screen = (writer, value) =>
  writer.kind === 'binary' && typeof value === 'string' ? Buffer.from(value) : value;

function formatScreen(format: DecodeSpec['format']): Screen | undefined {
  if (format.type === 'json') return format.wrappers === 'avro' ? avroJsonScreen : undefined;
  return format.type === 'avro' || format.type === 'protobuf' ? textAsBytes : undefined;
}

function inTurn(first: Screen | undefined, second: Screen): Screen {
  if (!first) return second;
  return (writer, value) => {
    const screened = first(writer, value);
    return screened instanceof Rejection ? screened : second(writer, screened);
  };
}
