import { type ByteWriter, joined } from '../byte-writer.ts';
import type { FileAssembler, FileIdentity, Segment } from '../writing/file-format.ts';
import { acidMetadata, bucketProperty, writeEventColumns } from './acid.ts';
import { CHUNK_SIZE } from './compression.ts';
import { ProtoWriter } from './protobuf.ts';
import type { FileSchema } from './schema.ts';
import type { OrcSettings } from './settings.ts';
import { merged, type Statistics, statisticsOf, writeStatistics } from './statistics.ts';
import type { StripeSummary } from './stripe.ts';
import { StripeWriter } from './stripe-writer.ts';

const MAGIC = 'ORC';
const FORMAT_VERSION = [0, 12];
/** Not a registered writer. Readers take an unknown one to have none of the faults that they work around. */
const WRITER_ID = 99;
const WRITER_VERSION = 6;
const PROLEPTIC_GREGORIAN = 2;

// Shared by all files, since each call is done with them when it returns.
const events = new StripeWriter();
const message = new ProtoWriter();
const out = new ProtoWriter();

/** Joins stripes into a file. In a full ACID file it puts the event columns before each stripe's own. */
export class OrcAssembler implements FileAssembler<StripeSummary> {
  readonly #settings: OrcSettings;
  readonly #schema: FileSchema;
  readonly #identity: FileIdentity;
  /** The footer's `stripes` fields, and the whole Metadata message. */
  readonly #stripes = new ProtoWriter();
  readonly #stripeStatistics = new ProtoWriter();
  readonly #lastRowIds: number[] = [];
  readonly #statistics: Statistics[];
  #rows = 0;
  #length = MAGIC.length;

  constructor(settings: OrcSettings, schema: FileSchema, identity: FileIdentity) {
    this.#settings = settings;
    this.#schema = schema;
    this.#identity = identity;
    this.#statistics = schema.types.map(() => statisticsOf(0, 0));
  }

  append({ rows, bytes, summary }: Segment<StripeSummary>): Uint8Array[] {
    if (rows === 0) return [];
    const { indexEnd, dataEnd, indexFooterEnd } = summary;
    if (this.#settings.acid) writeEventColumns(events, this.#settings, this.#identity, this.#rows, rows);
    else events.start(this.#settings.compression, 0, 0);

    this.#begin();
    out.append(events.index.bytes, 0, events.index.length);
    out.append(bytes, 0, indexEnd);
    out.append(events.data.bytes, 0, events.data.length);
    const footerStart = out.length;

    message.clear().append(events.indexFooter.bytes, 0, events.indexFooter.length);
    message.append(bytes, dataEnd, indexFooterEnd);
    message.append(events.dataFooter.bytes, 0, events.dataFooter.length);
    message.append(bytes, indexFooterEnd);
    message.string(3, 'UTC');
    const footerLength = this.#compress(message);

    this.#noteStripe(rows, events.index.length + indexEnd, events.data.length + dataEnd - indexEnd, footerLength);
    this.#noteStatistics([...events.statistics, ...summary.statistics]);
    const added = joined(out);
    return [added.subarray(0, footerStart), bytes.subarray(indexEnd, dataEnd), added.subarray(footerStart)];
  }

  finish(metadata: Readonly<Record<string, string>> = this.#ownMetadata()): Uint8Array[] {
    this.#begin();
    const metadataLength = this.#compress(this.#stripeStatistics);
    this.#writeFooter(metadata);
    const footerLength = this.#compress(message);

    const postScript = out.length;
    out.uint(1, footerLength);
    out.uint(2, this.#settings.compression.kind);
    out.uint(3, CHUNK_SIZE);
    out.packed(4, FORMAT_VERSION);
    out.uint(5, metadataLength);
    out.uint(6, WRITER_VERSION);
    out.string(8000, MAGIC);
    out.byte(out.length - postScript);
    return [joined(out)];
  }

  #begin(): void {
    out.clear();
    if (this.#rows === 0) out.text(MAGIC);
  }

  /** Appends to `out`, and returns how many bytes that took. */
  #compress(source: ByteWriter): number {
    const start = out.length;
    this.#settings.compression.write(source.bytes, source.length, out);
    return out.length - start;
  }

  #noteStripe(rows: number, indexLength: number, dataLength: number, footerLength: number): void {
    const stripe = this.#stripes.open(3);
    this.#stripes.uint(1, this.#length);
    this.#stripes.uint(2, indexLength);
    this.#stripes.uint(3, dataLength);
    this.#stripes.uint(4, footerLength);
    this.#stripes.uint(5, rows);
    this.#stripes.close(stripe);
    this.#length += indexLength + dataLength + footerLength;
    this.#rows += rows;
    this.#lastRowIds.push(this.#rows - 1);
  }

  #noteStatistics(statistics: readonly Statistics[]): void {
    const stripe = this.#stripeStatistics.open(1);
    for (const [id, type] of this.#schema.types.entries()) {
      writeStatistics(this.#stripeStatistics, 1, type, statistics[id]);
      this.#statistics[id] = merged(type, this.#statistics[id], statistics[id]);
    }
    this.#stripeStatistics.close(stripe);
  }

  #ownMetadata(): Record<string, string> {
    if (!this.#settings.acid) return {};
    const { writeId, bucket } = this.#identity;
    const lastIds = this.#lastRowIds.map((rowId) => ({ writeId, bucket: bucketProperty(bucket), rowId }));
    return acidMetadata(lastIds, { inserts: this.#rows, deletes: 0 });
  }

  #writeFooter(metadata: Readonly<Record<string, string>>): void {
    message.clear().uint(1, MAGIC.length);
    message.uint(2, this.#length);
    message.append(this.#stripes.bytes, 0, this.#stripes.length);
    message.append(this.#schema.footerFields);
    for (const [name, value] of Object.entries(metadata)) {
      const item = message.open(5);
      message.string(1, name);
      message.string(2, value);
      message.close(item);
    }
    message.uint(6, this.#rows);
    for (const [id, type] of this.#schema.types.entries()) writeStatistics(message, 7, type, this.#statistics[id]);
    message.uint(8, this.#settings.rowsPerGroup);
    message.uint(9, WRITER_ID);
    message.uint(11, PROLEPTIC_GREGORIAN);
    message.string(12, 'hivestream');
  }
}
