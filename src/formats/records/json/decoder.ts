import type { DecodeLimits } from '../../../config/mapping.ts';
import type { RecordCursor, Rejection } from '../../record.ts';
import { BlockDecoder } from '../blocks/decoder.ts';
import type { DecodeFindings, RecordDecoder } from '../decoder.ts';
import type { RowMapper } from '../mapping/mapper.ts';
import { JsonBlocks } from './blocks.ts';
import { KeyTable } from './keys.ts';
import { JsonReader } from './reader.ts';
import { UnknownValues } from './unknown-values.ts';

/** One JSON object a record. */
export class JsonDecoder implements RecordDecoder {
  readonly #mapper: RowMapper;
  readonly #reader: JsonReader;
  readonly #keys: KeyTable;
  readonly #unknown: UnknownValues;
  readonly #blocks: BlockDecoder;

  constructor(mapper: RowMapper, limits: DecodeLimits) {
    this.#mapper = mapper;
    this.#reader = new JsonReader(limits.nesting);
    this.#keys = new KeyTable(mapper.root);
    this.#unknown = new UnknownValues(mapper);
    const blocks = new JsonBlocks(mapper.root, this.#reader, this.#unknown, limits);
    this.#blocks = new BlockDecoder(mapper, blocks, mapper.independentTargets());
  }

  decode(record: RecordCursor): Rejection | undefined {
    const tooLarge = this.#mapper.begin(record);
    if (tooLarge) return tooLarge;
    const { bytes, valueStart, valueEnd } = record;
    const unread = this.#reader.record(this.#keys, bytes, valueStart, valueEnd, this.#unknown.note);
    const rejection = this.#mapper.finish(record, unread, this.#reader.filled);
    this.#unknown.settle(bytes, rejection === undefined);
    return rejection;
  }

  decodeMany(records: readonly RecordCursor[], from: number, to: number): number {
    return this.#blocks.decode(records, from, to);
  }

  findings(): DecodeFindings {
    return this.#mapper.findings();
  }
}
