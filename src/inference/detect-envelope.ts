import type { FormatConfig } from '../config/format.ts';
import type { Envelope } from '../config/steps.ts';
import { readHeaders } from '../formats/kafka/headers.ts';
import type { CopiedRecord } from '../formats/record.ts';
import { envelopeSuggestedBy } from '../formats/records/envelope-names.ts';
import { isObject, memberOf, namesOf } from '../formats/records/values/typed.ts';
import { mostAre, objectsIn } from './detect-format.ts';
import { bodyOf } from './framing.ts';
import { fieldsBesides, statedFields } from './record-fields.ts';
import type { TopicSample } from './sample.ts';
import { readsMost } from './trial.ts';

export interface Wrapping {
  readonly envelope?: Envelope | undefined;
  /** Debezium's rows, which ExtractNewRecordState has taken out of their changes. */
  readonly isUnwrapped?: boolean;
  /** Kafka Connect wrote the values, and no schema says which of them are decimals and times. */
  readonly lacksSchema?: boolean;
}

/** The names of the fields suggest an envelope, and it counts if it opens most records. */
export async function detectEnvelope(format: FormatConfig, sample: TopicSample): Promise<Wrapping> {
  if (format.type === 'delimited' || format.type === 'regex') return {};
  const { records } = sample;
  const opens = (envelope: Envelope): Promise<boolean> => readsMost({ records, format, steps: { envelope } });
  const objects = format.type === 'json' ? records.flatMap((record) => objectsIn(bodyOf(record))) : [];
  const isPair = objects.length > 0 && mostAre(objects, (object) => namesOf(object).sort().join() === 'payload,schema');
  const outer = isPair && (await opens('connect')) ? 'connect' : undefined;
  const stated = await statedFields(format, {}, sample);
  const fields =
    records.length > 0 ? (await fieldsBesides([], { records, format, steps: { envelope: outer } })).fields : stated;
  const names = fields.map(({ name }) => name);
  const suggested = envelopeSuggestedBy(names.filter((name) => name !== 'payload'));
  const isLookalike = suggested === 'debezium' && isAuditLog(names);
  const envelope = suggested && !isLookalike && (await opens(suggested)) ? suggested : outer;
  const isMarked = records.some(hasDebeziumHeader);
  // Protobuf's schemas have no names for Debezium's times.
  const hasSchema = outer
    ? mostAre(objects, (pair) => isObject(memberOf(pair, 'schema')))
    : stated.length > 0 && format.type !== 'protobuf';
  return {
    envelope,
    isUnwrapped: envelope === 'debezium' ? names.includes('__op') || names.includes('__deleted') : isMarked,
    lacksSchema: !hasSchema && (envelope === 'debezium' || envelope === 'connect' || isMarked),
  };
}

/** An application's own `op`, `before` and `after`. Reading it as Debezium's would lose the fields beside them. */
function isAuditLog(names: readonly string[]): boolean {
  if (['source', '__op', '__deleted'].some((name) => names.includes(name))) return false;
  return names.some((name) => !/^(?:op|before|after|transaction|ts_[mun]s)$/.test(name));
}

function hasDebeziumHeader({ headers }: CopiedRecord): boolean {
  return headers !== undefined && readHeaders(headers).some(([name]) => name.startsWith('__debezium.'));
}
