import type { AvroFormat } from '../../../config/format.ts';
import { configError, hasCode, messageOf } from '../../../errors.ts';
import { type RecordCursor, Rejection } from '../../record.ts';
import type { DecodeFindings, DecodeServices, RecordDecoder, RegisteredSchema } from '../decoder.ts';
import type { RowMapper } from '../mapping/mapper.ts';
import { hiveTypeOf } from './hive-types.ts';
import { Planner, type RecordPlan } from './plan.ts';
import { AvroReader, malformed } from './reader.ts';
import { HEADER_BYTES, type RowSchema, registeredRowSchema, schemaIdAt, statedRowSchema } from './row-schema.ts';

/** For one schema: a plan for each record type that it allows at the top. */
interface SchemaPlan {
  readonly isUnion: boolean;
  readonly branches: readonly (RecordPlan | undefined)[];
}

/** What the ids in one topic's records mean. Another topic may be in another of the registry's contexts. */
interface TopicSchemas {
  readonly topic: string;
  readonly plans: Map<number, SchemaPlan>;
  readonly refusals: Map<number, { rejection: Rejection; until: number }>;
}

const MOST_SCHEMAS = 1000;
/** A registry's replica may lag, so an id that it lacks is asked for again after this many milliseconds. */
const REFUSAL_LIFE = 10_000;

const NOT_FRAMED = malformed("it does not start with a zero byte and a schema's id, as a registry's serializers write");
const NOT_A_RECORD = malformed('it holds another branch of the union than a record');
const LEFT_OVER = malformed('bytes are left over after its last field');
const FRAMING_HINT = " It starts with a zero byte, as records with a schema's id do: for those, set `registry`.";

export function createAvroDecoder(
  format: AvroFormat,
  mapper: RowMapper,
  nesting: number,
  services: DecodeServices,
): RecordDecoder {
  if (format.registry && !services.schemaById) throw configError('No schema registry can be reached from here.');
  return new AvroDecoder(format.registry ? undefined : statedRowSchema(format), mapper, nesting, services);
}

class AvroDecoder implements RecordDecoder {
  readonly #mapper: RowMapper;
  readonly #services: DecodeServices;
  readonly #reader: AvroReader;
  readonly #stated: SchemaPlan | undefined;
  readonly #topics = new Map<string, TopicSchemas>();
  #lastTopic: TopicSchemas | undefined;
  #fetchCount = 0;
  /** Plans whose unknown fields wait for a good record, so that a bad one never adds a column. */
  readonly #unreported = new Set<RecordPlan>();
  #lastPlan: RecordPlan | undefined;

  constructor(stated: RowSchema | undefined, mapper: RowMapper, nesting: number, services: DecodeServices) {
    this.#mapper = mapper;
    this.#services = services;
    this.#reader = new AvroReader(nesting);
    this.#stated = stated && this.#plan(stated);
  }

  decode(record: RecordCursor): Rejection | Promise<void> | undefined {
    const tooLarge = this.#mapper.begin(record);
    if (tooLarge) return tooLarge;
    const { bytes, valueStart, valueEnd } = record;
    if (this.#stated) {
      const rejection = this.#decode(record, this.#stated, valueStart);
      const mayBeFramed =
        rejection?.code === 'MALFORMED_RECORD' && schemaIdAt(bytes, valueStart, valueEnd) !== undefined;
      return mayBeFramed ? new Rejection(rejection.code, rejection.message + FRAMING_HINT) : rejection;
    }
    const id = schemaIdAt(bytes, valueStart, valueEnd);
    if (id === undefined) return NOT_FRAMED;
    const { plans, refusals } = this.#schemasOf(record.topic);
    const plan = plans.get(id);
    if (plan) return this.#decode(record, plan, valueStart + HEADER_BYTES);
    const refusal = refusals.get(id);
    return refusal && refusal.until > Date.now() ? refusal.rejection : this.#fetch(id, record.topic);
  }

  findings(): DecodeFindings {
    return this.#mapper.findings();
  }

  #decode(record: RecordCursor, schema: SchemaPlan, start: number): Rejection | undefined {
    this.#reader.reset(record.bytes, start, record.valueEnd);
    const rejection = this.#mapper.finish(record, this.#read(schema), this.#lastPlan?.filled);
    if (!rejection && this.#unreported.size > 0) this.#reportUnknown();
    return rejection;
  }

  #read({ isUnion, branches }: SchemaPlan): Rejection | undefined {
    const reader = this.#reader;
    try {
      const plan = branches[isUnion ? reader.choice(branches.length) : 0];
      this.#lastPlan = plan;
      return plan ? (plan.read() ?? (reader.at < reader.end ? LEFT_OVER : undefined)) : NOT_A_RECORD;
    } catch (thrown) {
      if (thrown instanceof Rejection) return thrown;
      throw thrown;
    }
  }

  #reportUnknown(): void {
    if (!this.#lastPlan || !this.#unreported.delete(this.#lastPlan)) return;
    for (const { name, type } of this.#lastPlan.unknownFields) this.#mapper.unknown(name)?.declare(hiveTypeOf(type));
  }

  #plan({ isUnion, records }: RowSchema): SchemaPlan {
    const planner = new Planner(this.#reader, this.#mapper);
    const branches = records.map((record) => record && planner.plan(record));
    for (const plan of branches) if (plan?.unknownFields.length) this.#unreported.add(plan);
    return { isUnion, branches };
  }

  #schemasOf(topic: string): TopicSchemas {
    if (this.#lastTopic?.topic === topic) return this.#lastTopic;
    this.#lastTopic = this.#topics.get(topic) ?? { topic, plans: new Map(), refusals: new Map() };
    this.#topics.set(topic, this.#lastTopic);
    return this.#lastTopic;
  }

  async #fetch(id: number, topic: string): Promise<void> {
    const registered = await this.#services.schemaById?.(id, topic);
    if (++this.#fetchCount % MOST_SCHEMAS === 0) {
      for (const known of [this.#topics, this.#unreported]) known.clear();
      this.#lastTopic = undefined;
    }
    const plan = this.#planRegistered(id, registered);
    const { plans, refusals } = this.#schemasOf(topic);
    if (plan instanceof Rejection) refusals.set(id, { rejection: plan, until: Date.now() + REFUSAL_LIFE });
    else plans.set(id, plan);
  }

  #planRegistered(id: number, registered: RegisteredSchema | undefined): SchemaPlan | Rejection {
    if (!registered) {
      const hint = 'If it is in a context, and not under the subject TOPIC-value, set `format.registry.subject`.';
      return new Rejection('SCHEMA_NOT_FOUND', `The schema registry has no schema with the id ${id}. ${hint}`);
    }
    try {
      return this.#plan(registeredRowSchema(registered));
    } catch (error) {
      if (!hasCode(error, 'AVRO_SCHEMA_INVALID')) throw error;
      return new Rejection('SCHEMA_UNUSABLE', `Schema ${id}: ${messageOf(error)}`);
    }
  }
}
