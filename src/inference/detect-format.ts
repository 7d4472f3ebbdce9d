import { isUtf8 } from 'node:buffer';
import { configError } from '../errors.ts';
import { commonest } from '../formats/files/commonest.ts';
import { schemaIdAt } from '../formats/records/avro/row-schema.ts';
import { FieldSplitter } from '../formats/records/delimited/field-splitter.ts';

const DELIMITERS = ['\u0001', '\t', '|', ';', ','];
const LEAST_SHARE = 0.8;

export type DetectedFormat = { type: 'json' } | { type: 'delimited'; delimiter: string; fields: string[] };

/** What most of the records are. Delimited fields get names by their place. */
export function detectFormat(records: readonly Buffer[], statedDelimiter?: string): DetectedFormat {
  const mostAre = (test: (record: Buffer) => boolean): boolean => records.filter(test).length * 2 >= records.length;
  if (statedDelimiter === undefined) {
    if (mostAre((record) => /^\s*\{/.test(record.toString('utf8', 0, 64)))) return { type: 'json' };
    if (mostAre((record) => schemaIdAt(record, 0, record.length) !== undefined)) {
      throw configError('The records look like Avro with a schema registry.', 'Give its address with --registry.');
    }
    if (!mostAre(isUtf8)) throw configError('The records are not text.', 'If they are Avro, pass --schema-file.');
  }
  const found = (statedDelimiter === undefined ? DELIMITERS : [statedDelimiter])
    .map((delimiter) => ({ delimiter, width: evenWidth(records, delimiter) }))
    .find(({ width }) => width > 1);
  if (!found) {
    throw configError(
      'The records are neither JSON nor evenly delimited text.',
      'Pass --delimiter, or --pattern with a named group for each field.',
    );
  }
  const fields = Array.from({ length: found.width }, (_, index) => `column_${index + 1}`);
  return { type: 'delimited', delimiter: found.delimiter, fields };
}

/** The number of fields that nearly all records have, or 0. */
function evenWidth(records: readonly Buffer[], delimiter: string): number {
  const splitter = new FieldSplitter({ delimiter, trim: false });
  const widths = records.map((record) => (splitter.split(record, 0, record.length) ? 0 : splitter.count));
  const width = commonest(widths);
  return widths.filter((each) => each === width).length >= records.length * LEAST_SHARE ? width : 0;
}
