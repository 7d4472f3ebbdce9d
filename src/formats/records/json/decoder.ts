import type { JsonFormat } from '../../../config/format.ts';
import type { DecodeLimits } from '../../../config/mapping.ts';
import type { RecordCursor, Rejection } from '../../record.ts';
import { BlockDecoder } from '../blocks/decoder.ts';
import { type Decoded, type FormatDecoder, NOT_ONE_ROW } from '../decoder.ts';
import type { FieldNames, RowMapper } from '../mapping/mapper.ts';
import { FRAMING_HINT, prefixOf, schemaIdAt } from '../registry/framing.ts';
import { reject } from '../rejections.ts';
import { namesOf } from '../values/typed.ts';
import { JsonBlocks } from './blocks.ts';
import { JsonRecords } from './records.ts';
import { WRAPPERS } from './wrappers.ts';

const CONNECT_OPENING = /^\ufeff?\s*\{\s*"(schema|payload)"/;
const FRAMED = reject('MALFORMED_RECORD', `Not valid JSON. ${FRAMING_HINT}`);

/** Usually one JSON object a record. */
export class JsonDecoder implements FormatDecoder {
  readonly readsPayload: boolean;
  readonly #mapper: RowMapper;
  readonly #records: JsonRecords;
  readonly #hasWrappers: boolean;
  readonly #blocks: BlockDecoder;

  constructor({ wrappers }: JsonFormat, mapper: RowMapper, limits: DecodeLimits) {
    const payload = mapper.root.member('payload');
    this.readsPayload =
      payload !== undefined && (payload.hasMembers || payload.targets.some(({ writer }) => !writer.isText));
    this.#mapper = mapper;
    this.#records = new JsonRecords(limits.nesting, wrappers && WRAPPERS[wrappers]);
    this.#hasWrappers = wrappers !== undefined;
    const blocks = new JsonBlocks(mapper, limits, this.readsPayload ? hasConnectSchema : undefined);
    this.#blocks = new BlockDecoder(mapper, blocks, mapper.independentTargets());
  }

  /** `start` is that of the JSON, where a schema's id comes first. */
  read({ bytes, valueStart, valueEnd }: RecordCursor, start: number = valueStart): Decoded {
    if (schemaIdAt(bytes, valueStart, valueEnd) !== undefined && start === valueStart) throw FRAMED;
    return { values: this.#records.valuesIn(bytes, start, valueEnd) };
  }

  decode(record: RecordCursor, start: number = record.valueStart): Rejection | undefined {
    if (this.#hasWrappers || (this.readsPayload && hasConnectSchema(record, start))) return NOT_ONE_ROW;
    const { root, json } = this.#mapper;
    const unread = json.record(root, record.bytes, start, record.valueEnd);
    return this.#mapper.finish(record, unread, json.filled, this.#fieldNames);
  }

  decodeMany(records: readonly RecordCursor[], from: number, to: number): number {
    return this.#hasWrappers ? 0 : this.#blocks.decode(records, from, to);
  }

  readonly #fieldNames: FieldNames = (record) => namesOf(this.read(record, prefixOf(record)?.start).values[0]);
}

/** Quick, and right for all that Kafka Connect writes. A wrong yes only costs time. */
function hasConnectSchema({ bytes, valueStart, valueEnd }: RecordCursor, start: number = valueStart): boolean {
  // Most records are told by the first letter of their first name.
  const letter = bytes[start + 1] === 0x22 ? bytes[start + 2] : undefined;
  if (letter !== undefined && letter !== 0x73 && letter !== 0x70) return false;
  const first = CONNECT_OPENING.exec(bytes.toString('utf8', start, Math.min(valueEnd, start + 64)))?.[1];
  return first === 'schema' || (first === 'payload' && bytes.subarray(start, valueEnd).includes('"schema"'));
}
