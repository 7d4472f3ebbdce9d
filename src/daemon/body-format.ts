import type { IncomingMessage } from 'node:http';
import { MIMEType } from 'node:util';
import type { DelimitedFormat, FormatConfig } from '../config/format.ts';
import type { PipelineConfig } from '../config/pipeline.ts';
import { templateOf } from '../config/table-template.ts';
import { HivestreamError } from '../errors.ts';
import type { FileOptions, InputFormat } from '../formats/files/options.ts';
import { matchColumns } from '../formats/records/loose-names.ts';
import { parsePath } from '../formats/records/paths.ts';
import { mappedFields, settingsByName, takesOwnField } from '../inference/mapped-fields.ts';
import type { Field } from '../schema/types.ts';

/** None of these is a type that an HTML form can send, which is a second guard against browsers. */
const FORMATS: ReadonlyMap<string, InputFormat> = new Map([
  ['application/x-ndjson', 'jsonl'],
  ['application/ndjson', 'jsonl'],
  ['application/jsonl', 'jsonl'],
  ['application/jsonlines', 'jsonl'],
  ['application/x-jsonlines', 'jsonl'],
  ['application/json', 'json'],
  ['text/csv', 'csv'],
  ['text/tab-separated-values', 'tsv'],
  ['application/vnd.apache.arrow.stream', 'arrow'],
  ['application/octet-stream', 'lines'],
]);

/** Their bytes hold line feeds, so they cannot come one record a line. */
const BINARY_FORMATS: ReadonlySet<FormatConfig['type']> = new Set(['avro', 'protobuf']);

const asText = (text: string): string => text;

/** Each query parameter sets the reading option of its name. The reader checks the values. */
const PARAMETERS: ReadonlyMap<string, (text: string) => unknown> = new Map<string, (text: string) => unknown>([
  ['delimiter', asText],
  ['quote', asText],
  ['escape', asText],
  ['nullValue', asText],
  ['decimal', asText],
  ['encoding', asText],
  ['fields', (text) => text.split(',')],
  ['header', (text) => (text === 'true' || text === 'false' ? text === 'true' : text)],
  ['skipLines', Number],
]);

/** How to split a request's body, from its Content-Type and query, and from the pipeline's own format. */
export function readingOptions(request: IncomingMessage, own: FormatConfig): FileOptions {
  const type = mediaType(request.headers['content-type']);
  const format = FORMATS.get(type?.essence ?? '');
  if (type === undefined || format === undefined || (format === 'lines' && BINARY_FORMATS.has(own.type))) {
    throw new HivestreamError('MEDIA_TYPE_UNSUPPORTED', 'The Content-Type is missing or not supported.', {
      fix: 'Send application/x-ndjson, application/json, text/csv or application/vnd.apache.arrow.stream.',
    });
  }
  const charset = type.params.get('charset');
  const header = type.params.get('header');
  return {
    format,
    ...(format === 'csv' && own.type === 'delimited' && dialectOf(own)),
    ...(charset !== null && { encoding: charset }),
    ...(header !== null && { header: header.toLowerCase() !== 'absent' }),
    ...queryOptions(request.url ?? ''),
  };
}

export function spellAsParameter(option: string): string {
  return `the query parameter ${option === 'header' ? 'header=false' : option}`;
}

/** A CSV body settles its own layout. What a field means inside it stays as the pipeline says. */
export function withOwnRules(found: FormatConfig | undefined, own: FormatConfig): FormatConfig | undefined {
  if (found?.type !== 'delimited' || own.type !== 'delimited') return found;
  const { trim, collectionDelimiter, mapKeyDelimiter, allowShortRecords } = own;
  return { ...found, trim, collectionDelimiter, mapKeyDelimiter, allowShortRecords };
}

/** A routed pipeline has no columns of its own, but each record has the fields that name its table. */
export function routingFields({ table }: PipelineConfig): Field[] {
  const sources = (templateOf(table)?.sources ?? []).filter((source) => !source.startsWith('$'));
  const names = new Set(sources.flatMap((source) => [source, parsePath(source)[0]]));
  return Array.from(names, (name) => ({ name, type: { kind: 'string' } }));
}

/** Fields without names take the columns of the table in order, and a routed pipeline has no one table. */
export function requireNames(found: FormatConfig | undefined, { table }: PipelineConfig): void {
  if (found?.type !== 'delimited' || found.fields || !templateOf(table)) return;
  throw new HivestreamError('REQUEST_INVALID', 'The pipeline feeds many tables, so no one table names the fields.', {
    fix: `Send a header, or pass ${spellAsParameter('fields')}.`,
  });
}

/** A first row that names no column is a record. Taken for the header, it would be lost without a word. */
export function requireHeader(
  found: FormatConfig | undefined,
  columns: readonly Field[],
  config: PipelineConfig,
): void {
  // A transform may make columns of any fields.
  if (found?.type !== 'delimited' || !found.fields || config.transform !== undefined) return;
  const wanted = [...mappedFields(config)].filter((name) => !name.startsWith('$'));
  const mapping = settingsByName(config);
  const own = columns.map(({ name }) => name).filter((name) => takesOwnField(mapping.get(name)));
  const routing = routingFields(config).map(({ name }) => name);
  const names = new Set([...own, ...wanted, ...routing, ...(config.explode === undefined ? [] : [config.explode])]);
  if (columns.length === 0 || names.size === 0 || matchColumns(found.fields, [...names]).some(Boolean)) return;
  throw new HivestreamError('REQUEST_INVALID', 'The first row of the body names no column, so it is no header.', {
    fix: `Send one, or pass ${spellAsParameter('header')} or ${spellAsParameter('fields')}. If it is one, pass header=true.`,
  });
}

function mediaType(header = ''): MIMEType | undefined {
  try {
    return new MIMEType(header);
  } catch {
    return undefined;
  }
}

function dialectOf(own: DelimitedFormat): FileOptions {
  const { delimiter, quote, escape: escapeCharacter, nullValue, decimal, encoding, fields } = own;
  return { delimiter, quote, escape: escapeCharacter, nullValue, decimal, encoding, fields };
}

function queryOptions(url: string): FileOptions {
  const query = url.includes('?') ? new URLSearchParams(url.slice(url.indexOf('?'))) : [];
  return Object.fromEntries(
    [...query].map(([name, text]) => {
      const read = PARAMETERS.get(name);
      if (read !== undefined) return [name, read(text)];
      throw new HivestreamError('REQUEST_INVALID', `There is no query parameter ${JSON.stringify(name)}.`, {
        fix: `They are ${[...PARAMETERS.keys()].join(', ')}.`,
      });
    }),
  );
}
