import type { ProtobufFormat } from '../../../config/format.ts';
import { hasRegistry } from '../../../config/format-facts.ts';
import type { DecodeLimits } from '../../../config/mapping.ts';
import { messageOf } from '../../../errors.ts';
import { type RecordCursor, Rejection } from '../../record.ts';
import type { Decoded, DecodeServices, FormatDecoder } from '../decoder.ts';
import type { Notes } from '../mapping/notes.ts';
import { FRAMING_HINT, prefixOf } from '../registry/framing.ts';
import { isInvalidSchema, NO_FRAME, RegisteredSchemas, unusable } from '../registry/schemas.ts';
import { shownText } from '../rejections.ts';
import { RegisteredMessages, type RowMessage, statedRowMessage } from './row-schema.ts';
import type { Message } from './schema.ts';
import { MessageReader } from './values.ts';
import { malformed, WireReader } from './wire.ts';

/** protoc allows messages to be declared 32 deep. */
const MOST_INDEXES = 32;

const NOT_FRAMED = malformed(NO_FRAME);
const FRAMED = new Rejection('MALFORMED_RECORD', `Not valid Protobuf. ${FRAMING_HINT}`);
const BAD_INDEXES = malformed("the schema's id is not followed by message indexes, as Confluent's serializers write");

export class ProtobufDecoder implements FormatDecoder {
  readonly #schemas: RowMessage | RegisteredSchemas<RegisteredMessages>;
  readonly #reader: MessageReader;
  readonly #notes: Notes;
  /** The first field of the record that its schema lacks. */
  #unknown: readonly [Message, number] | undefined;

  constructor(format: ProtobufFormat, notes: Notes, limits: DecodeLimits, services: DecodeServices) {
    this.#schemas = hasRegistry(format)
      ? new RegisteredSchemas(format, services, (schema) => new RegisteredMessages(schema))
      : statedRowMessage(format);
    this.#notes = notes;
    this.#reader = new MessageReader(limits, (message, number) => {
      this.#unknown ??= [message, number];
    });
  }

  read(record: RecordCursor): Decoded | Promise<void> {
    const schemas = this.#schemas;
    const { bytes, valueStart, valueEnd } = record;
    if (!(schemas instanceof RegisteredSchemas)) {
      if (prefixOf(record)) throw FRAMED;
      return this.#decoded(schemas, new WireReader(bytes, valueStart, valueEnd));
    }
    const frame = schemas.frameOf(record) ?? NOT_FRAMED;
    if (frame instanceof Rejection) throw frame;
    const messages = schemas.planOf(frame, record.topic);
    if (messages instanceof Promise) return messages;
    if (messages instanceof Rejection) throw messages;
    const { id, start, afterId } = frame;
    // Apicurio's headers name the message in another way, and none of the value's bytes may be taken for indexes.
    if (start === valueStart && !afterId) throw BAD_INDEXES;
    const wire = new WireReader(bytes, start, valueEnd);
    try {
      return this.#decoded(messages.at(readIndexes(afterId ? new WireReader(afterId, 0, afterId.length) : wire)), wire);
    } catch (thrown) {
      throw isInvalidSchema(thrown) ? unusable(id, messageOf(thrown)) : thrown;
    }
  }

  /** Debezium's times are bare numbers in Protobuf, so the values are not `isStated`. */
  #decoded({ message, fields }: RowMessage, wire: WireReader): Decoded {
    this.#unknown = undefined;
    const value = this.#reader.read(message, wire);
    if (this.#unknown) this.#noteUnknown(this.#unknown);
    return { values: [value], type: fields.length > 0 ? { kind: 'struct', fields } : undefined };
  }

  #noteUnknown([{ name }, number]: readonly [Message, number]): void {
    const describe = (): string =>
      `A record has a field ${number} in the message ${shownText(name)}, which its schema lacks, so it is not stored. ` +
      'Give hivestream, or the registry, the schema that the producer has.';
    this.#notes.notice('FIELD_NOT_IN_SCHEMA', `${name} ${number}`, describe);
  }
}

/** Their count, then each. A count of zero is short for the first message. */
function readIndexes(wire: WireReader): number[] {
  const next = (): number => {
    const value = wire.hasMore ? wire.zigzag() : -1;
    if (typeof value !== 'number' || value < 0) throw BAD_INDEXES;
    return value;
  };
  const count = next();
  if (count > MOST_INDEXES) throw BAD_INDEXES;
  return count === 0 ? [0] : Array.from({ length: count }, next);
}
