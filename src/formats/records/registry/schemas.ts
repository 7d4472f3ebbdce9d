import type { RegistryFormat } from '../../../config/format-facts.ts';
import { configError, hasCode, messageOf } from '../../../errors.ts';
import { type RecordCursor, Rejection } from '../../record.ts';
import type { DecodeServices, RegisteredSchema, SchemaId } from '../decoder.ts';
import { apicurioApi, type Frame, headerFrameOf, prefixOf } from './framing.ts';

type FormatType = RegistryFormat['type'];

/** What the ids in one topic's records mean. Another topic may be in another of the registry's contexts. */
interface TopicSchemas<Plan> {
  readonly topic: string;
  readonly plans: Map<SchemaId, Plan>;
  readonly refusals: Map<SchemaId, { rejection: Rejection; until: number }>;
  /** Ids in headers whose records have been seen to start with what only looks like a prefix. */
  readonly falsePrefixed: Set<SchemaId>;
}

const MOST_SCHEMAS = 1000;
/** A registry's replica may lag, so an id that it lacks is asked for again after this many milliseconds. */
const REFUSAL_LIFE = 10_000;

/** Why a record has no frame, for the middle of a sentence. */
export const NO_FRAME =
  "it does not start with a zero byte and a schema's id, as a registry's serializers write, and no header has the id";

/** The `format.type` that reads records of this schema. */
export function formatTypeOf({ schemaType }: RegisteredSchema): FormatType | undefined {
  return (['avro', 'protobuf', 'json'] as const).find((type) => type.toUpperCase() === schemaType);
}

/** Undefined where the schema is of this format. */
export function otherFormat(schema: RegisteredSchema, type: FormatType): string | undefined {
  const own = formatTypeOf(schema);
  if (own === type) return undefined;
  return `The registry holds it as ${schema.schemaType}.${own ? ` Set \`format.type\` to ${own}.` : ''}`;
}

export function isInvalidSchema(error: unknown): boolean {
  return hasCode(error, 'AVRO_SCHEMA_INVALID', 'PROTOBUF_SCHEMA_INVALID', 'JSON_SCHEMA_INVALID');
}

/** Finds each record's schema in a registry, and keeps what a format has made of it. */
export class RegisteredSchemas<Plan> {
  readonly #type: FormatType;
  readonly #isApicurio: boolean;
  readonly #services: DecodeServices;
  readonly #plan: (schema: RegisteredSchema) => Plan;
  readonly #topics = new Map<string, TopicSchemas<Plan>>();
  #lastTopic: TopicSchemas<Plan> | undefined;
  #fetchCount = 0;
  #waited = 0;

  constructor({ type, registry }: RegistryFormat, services: DecodeServices, plan: (schema: RegisteredSchema) => Plan) {
    if (!services.schemaById) throw configError('No schema registry can be reached from here.');
    this.#type = type;
    this.#isApicurio = apicurioApi(registry.url) !== undefined;
    this.#services = services;
    this.#plan = plan;
  }

  /** A prefix comes first, since stream processors pass on the headers of an earlier topic. */
  frameOf(record: RecordCursor): Frame | Rejection | undefined {
    return prefixOf(record) ?? headerFrameOf(record, this.#isApicurio);
  }

  /** For Avro, whose own bytes may look like a prefix: of two ids, the one whose schema fits. After a promise, ask again. */
  fittingFrameOf(
    record: RecordCursor,
    fits: (record: RecordCursor, start: number, plan: Plan) => boolean,
  ): Frame | Rejection | Promise<void> | undefined {
    const prefix = prefixOf(record);
    const header = headerFrameOf(record, this.#isApicurio);
    if (!prefix || !header || header instanceof Rejection) return prefix ?? header;
    // Such a header goes first, or else each record's first bytes could cost a request.
    const { plans, falsePrefixed } = this.#schemasOf(record.topic);
    const isHeaderFirst = falsePrefixed.has(header.id) && !plans.has(prefix.id);
    const frames = isHeaderFirst ? [header, prefix] : [prefix, header];
    let fitting: Frame | undefined;
    for (const frame of frames) {
      const plan = this.planOf(frame, record.topic);
      if (plan instanceof Promise) return plan;
      if (plan instanceof Rejection || !fits(record, frame.start, plan)) continue;
      if (fitting) return twoIds(prefix.id, header.id);
      fitting = frame;
      if (isHeaderFirst) break;
    }
    if (fitting === header) falsePrefixed.add(header.id);
    return fitting ?? frames[0];
  }

  /** After a promise, ask again. */
  planOf({ id }: Frame, topic: string): Plan | Rejection | Promise<void> {
    const { plans, refusals } = this.#schemasOf(topic);
    const plan = plans.get(id);
    if (plan) return plan;
    const refusal = refusals.get(id);
    return refusal && refusal.until > this.#now() ? refusal.rejection : this.#fetch(id, topic);
  }

  /** It stands still while the registry is asked. A slow one could otherwise be asked about two ids in turn, for ever. */
  #now(): number {
    return Date.now() - this.#waited;
  }

  #schemasOf(topic: string): TopicSchemas<Plan> {
    if (this.#lastTopic?.topic === topic) return this.#lastTopic;
    this.#lastTopic = this.#topics.get(topic) ?? {
      topic,
      plans: new Map(),
      refusals: new Map(),
      falsePrefixed: new Set(),
    };
    this.#topics.set(topic, this.#lastTopic);
    return this.#lastTopic;
  }

  async #fetch(id: SchemaId, topic: string): Promise<void> {
    const start = Date.now();
    const registered = await this.#services.schemaById?.(id, topic);
    this.#waited += Date.now() - start;
    if (++this.#fetchCount % MOST_SCHEMAS === 0) {
      this.#topics.clear();
      this.#lastTopic = undefined;
    }
    const plan = registered ? this.#planRegistered(id, registered) : notFound(id);
    const { plans, refusals } = this.#schemasOf(topic);
    if (plan instanceof Rejection) refusals.set(id, { rejection: plan, until: this.#now() + REFUSAL_LIFE });
    else plans.set(id, plan);
  }

  #planRegistered(id: SchemaId, registered: RegisteredSchema): Plan | Rejection {
    const mismatch = otherFormat(registered, this.#type);
    if (mismatch) return unusable(id, mismatch);
    try {
      return this.#plan(registered);
    } catch (error) {
      if (!isInvalidSchema(error)) throw error;
      return unusable(id, messageOf(error));
    }
  }
}

export function unusable(id: SchemaId, reason: string): Rejection {
  return new Rejection('SCHEMA_UNUSABLE', `Schema ${id}: ${reason}`);
}

function twoIds(inPrefix: SchemaId, inHeader: SchemaId): Rejection {
  return new Rejection(
    'AMBIGUOUS_VALUE',
    `The record fits both schema ${inPrefix}, which its first bytes name, and schema ${inHeader}, which its header names. ` +
      "Have its producer write the id at the start, and pass on no earlier topic's header.",
  );
}

function notFound(id: SchemaId): Rejection {
  const problem = 'The schema registry has no schema with the';
  if (typeof id === 'string') return new Rejection('SCHEMA_NOT_FOUND', `${problem} ${id}.`);
  const hint =
    id === 0
      ? "Apicurio's serializers write ids of eight bytes: give them as-confluent=true and use-id=contentId, or headers."
      : 'If it is in a context, and not under the subject TOPIC-value, set `format.registry.subject`.';
  return new Rejection('SCHEMA_NOT_FOUND', `${problem} id ${id}. ${hint}`);
}
