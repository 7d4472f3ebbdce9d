import type { AvroFormat } from '../../../config/format.ts';
import { hasRegistry } from '../../../config/format-facts.ts';
import type { DecodeLimits } from '../../../config/mapping.ts';
import type { HiveType } from '../../../schema/types.ts';
import { type RecordCursor, Rejection } from '../../record.ts';
import type { Decoded, DecodeServices, FormatDecoder } from '../decoder.ts';
import type { RowMapper } from '../mapping/mapper.ts';
import { FRAMING_HINT, prefixOf } from '../registry/framing.ts';
import { NO_FRAME, RegisteredSchemas } from '../registry/schemas.ts';
import { asRejection } from '../rejections.ts';
import { ObjectBudget } from '../values/object-budget.ts';
import { hiveTypeOf } from './hive-types.ts';
import { Planner, type RecordPlan } from './plan.ts';
import { AvroReader, malformed } from './reader.ts';
import { type RowSchema, registeredRowSchema, statedRowSchema } from './row-schema.ts';
import type { AvroRecord } from './schema.ts';
import { readValue } from './values.ts';

/** For one schema: a plan for each record type that it allows at the top. */
interface SchemaPlan {
  readonly isUnion: boolean;
  readonly hasConnectNames: boolean;
  readonly branches: readonly (Branch | undefined)[];
}

interface Branch {
  readonly record: AvroRecord;
  readonly plan: RecordPlan;
  type?: HiveType;
  /** Unknown fields wait for a good record, so that a bad one never adds a column. */
  hasUnreported: boolean;
}

const NOT_FRAMED = malformed(NO_FRAME);
const NOT_A_RECORD = malformed('it holds another branch of the union than a record');
const LEFT_OVER = malformed('bytes are left over after its last field');

export class AvroDecoder implements FormatDecoder {
  readonly #mapper: RowMapper;
  readonly #reader: AvroReader;
  readonly #objects: ObjectBudget;
  readonly #schemas: SchemaPlan | RegisteredSchemas<SchemaPlan>;
  #last: Branch | undefined;

  constructor(format: AvroFormat, mapper: RowMapper, limits: DecodeLimits, services: DecodeServices) {
    this.#mapper = mapper;
    this.#reader = new AvroReader(limits.nesting);
    this.#objects = new ObjectBudget(limits);
    this.#schemas = hasRegistry(format)
      ? new RegisteredSchemas(format, services, (schema) => this.#plan(registeredRowSchema(schema)))
      : this.#plan(statedRowSchema(format));
  }

  read(record: RecordCursor): Decoded | Promise<void> {
    const schema = this.#open(record);
    if (schema instanceof Promise) return schema;
    if (schema instanceof Rejection) throw schema;
    try {
      const branch = this.#branchOf(schema);
      this.#objects.refill();
      const value = readValue(this.#reader, branch.record, 0, this.#objects);
      if (this.#reader.at < this.#reader.end) throw LEFT_OVER;
      branch.type ??= hiveTypeOf(branch.record);
      return { values: [value], type: branch.type, isStated: schema.hasConnectNames };
    } catch (thrown) {
      throw this.#withHint(record, asRejection(thrown));
    }
  }

  decode(record: RecordCursor): Rejection | Promise<void> | undefined {
    const schema = this.#open(record);
    if (schema instanceof Promise || schema instanceof Rejection) return schema;
    const unread = this.#write(schema);
    const rejection = this.#mapper.finish(record, unread, this.#last?.plan.filled ?? -1, this.#fieldNames);
    if (this.#last?.hasUnreported && this.#mapper.teaches(rejection)) this.#reportUnknown(this.#last);
    return rejection && this.#withHint(record, rejection);
  }

  /** Finds the record's schema, and puts the reader at its first byte of Avro. */
  #open(record: RecordCursor): SchemaPlan | Rejection | Promise<void> {
    const schemas = this.#schemas;
    const { topic, bytes, valueStart, valueEnd } = record;
    if (!(schemas instanceof RegisteredSchemas)) {
      this.#reader.reset(bytes, valueStart, valueEnd);
      return schemas;
    }
    const frame = schemas.fittingFrameOf(record, this.#fits) ?? NOT_FRAMED;
    if (frame instanceof Promise || frame instanceof Rejection) return frame;
    this.#reader.reset(bytes, frame.start, valueEnd);
    return schemas.planOf(frame, topic);
  }

  readonly #fits = ({ bytes, valueEnd }: RecordCursor, start: number, schema: SchemaPlan): boolean => {
    this.#reader.reset(bytes, start, valueEnd);
    try {
      this.#reader.skip(this.#branchOf(schema).record, 0);
      return this.#reader.at === valueEnd;
    } catch (thrown) {
      asRejection(thrown);
      return false;
    }
  };

  #withHint(record: RecordCursor, rejection: Rejection): Rejection {
    const { code, message } = rejection;
    const mayBeFramed =
      code === 'MALFORMED_RECORD' && !(this.#schemas instanceof RegisteredSchemas) && prefixOf(record);
    return mayBeFramed ? new Rejection(code, `${message} ${FRAMING_HINT}`) : rejection;
  }

  #branchOf({ isUnion, branches }: SchemaPlan): Branch {
    const branch = branches[isUnion ? this.#reader.choice(branches.length) : 0];
    if (!branch) throw NOT_A_RECORD;
    return branch;
  }

  #write(schema: SchemaPlan): Rejection | undefined {
    const reader = this.#reader;
    try {
      this.#last = this.#branchOf(schema);
      return this.#last.plan.read() ?? (reader.at < reader.end ? LEFT_OVER : undefined);
    } catch (thrown) {
      return asRejection(thrown);
    }
  }

  readonly #fieldNames = (): readonly string[] => this.#last?.plan.names ?? [];

  #reportUnknown(branch: Branch): void {
    branch.hasUnreported = false;
    for (const [listener, { name, type }] of branch.plan.unknownFields)
      listener.guessFor(name)?.declare(hiveTypeOf(type));
  }

  #plan({ isUnion, records, hasConnectNames }: RowSchema): SchemaPlan {
    const planner = new Planner(this.#reader, this.#mapper);
    const branches = records.map((record) => record && { record, plan: planner.plan(record), hasUnreported: true });
    return { isUnion, hasConnectNames, branches };
  }
}
