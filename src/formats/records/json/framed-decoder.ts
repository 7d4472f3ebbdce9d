import type { RegistryFormat } from '../../../config/format-facts.ts';
import { type RecordCursor, Rejection } from '../../record.ts';
import { readAs } from '../connect/schema.ts';
import { type Decoded, type DecodeServices, type FormatDecoder, NOT_ONE_ROW } from '../decoder.ts';
import { RegisteredSchemas } from '../registry/schemas.ts';
import type { JsonDecoder } from './decoder.ts';
import { type JsonSchemaPlan, readJsonSchema } from './schema.ts';

const NO_SCHEMA: JsonSchemaPlan = {};

/** JSON with the id of its JSON Schema. A record with no id is plain JSON, which cannot be taken for anything else. */
export class FramedJsonDecoder implements FormatDecoder {
  readonly readsPayload: boolean;
  readonly #json: JsonDecoder;
  readonly #schemas: RegisteredSchemas<JsonSchemaPlan>;
  /** Of the JSON in the record that was last opened. */
  #start = 0;

  constructor(json: JsonDecoder, format: RegistryFormat, services: DecodeServices) {
    this.readsPayload = json.readsPayload;
    this.#json = json;
    this.#schemas = new RegisteredSchemas(format, services, readJsonSchema);
  }

  read(record: RecordCursor): Decoded | Promise<void> {
    const plan = this.#open(record);
    if (plan instanceof Promise) return plan;
    if (plan instanceof Rejection) throw plan;
    const values = this.#json.read(record, this.#start).values.map((value) => readAs(plan.connect, value));
    return { values, type: plan.type, isStated: plan.type !== undefined };
  }

  decode(record: RecordCursor): Rejection | Promise<void> | undefined {
    const plan = this.#open(record);
    if (plan instanceof Promise || plan instanceof Rejection) return plan;
    return plan.connect || plan.type ? NOT_ONE_ROW : this.#json.decode(record, this.#start);
  }

  #open(record: RecordCursor): JsonSchemaPlan | Rejection | Promise<void> {
    const frame = this.#schemas.frameOf(record);
    if (frame instanceof Rejection) return frame;
    this.#start = frame?.start ?? record.valueStart;
    return frame ? this.#schemas.planOf(frame, record.topic) : NO_SCHEMA;
  }
}
