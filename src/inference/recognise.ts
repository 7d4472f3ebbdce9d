import { asBuffer } from '../bytes.ts';
import { type FormatConfig, formatSchema, type RegistryConfig } from '../config/format.ts';
import { hasRegistry, lacksNames } from '../config/format-facts.ts';
import type { Envelope, StepsConfig } from '../config/steps.ts';
import type { CopiedRecord } from '../formats/record.ts';
import { formatTypeOf } from '../formats/records/registry/schemas.ts';
import { detectEnvelope, type Wrapping } from './detect-envelope.ts';
import { detectFormat, type Look, mostAre, objectsIn } from './detect-format.ts';
import { bodyOf, registeredSchemas } from './framing.ts';
import type { TopicSample } from './sample.ts';
import { guessFields } from './text-fields.ts';
import { readsMost, withoutTombstones } from './trial.ts';

/** What the records of a sample seem to be. */
export interface Recognition extends Wrapping {
  /** Reads them. Absent where that takes what a sample cannot give: a registry, a schema or a pattern. */
  readonly format?: FormatConfig;
  /** Absent where the format was stated. */
  readonly look?: Look;
  /** Ends the sentence "The records seem to be …". */
  readonly words: string;
}

export interface Hints {
  /** Taken as it is. */
  readonly format?: FormatConfig | undefined;
  readonly registry?: RegistryConfig | undefined;
  readonly delimiter?: string | undefined;
}

/** Evenly spread, these tell the kind as well as all would. */
const MOST_RECORDS = 250;

const FORMAT_NAMES: Readonly<Record<string, string>> = {
  json: 'JSON',
  avro: 'Avro',
  protobuf: 'Protobuf',
  delimited: 'delimited text',
  regex: 'text',
  framed: 'Avro or Protobuf',
  binary: 'in a binary format',
  text: 'text that is neither JSON nor evenly delimited',
};
const WRAPPER_NAMES = { mongodb: "MongoDB's extended JSON", avro: "Avro's JSON encoding" } as const;
const ENVELOPE_NAMES: Readonly<Record<Envelope, string>> = {
  connect: "rows in Kafka Connect's envelope",
  debezium: 'changes from Debezium',
  maxwell: 'changes from Maxwell',
  canal: 'changes from Canal',
};
/** What to set for records that no format could be made for. */
const LACKING: Readonly<Record<string, string>> = {
  json: '`format: { type: json, registry: { url: URL } }`',
  framed: '`format: { type: avro, registry: { url: URL } }`, or `type: protobuf`',
  binary: '`format: { type: avro, schemaFile: FILE }` or `type: protobuf`; for text that is not UTF-8, its `encoding`',
  text: '`format: { type: regex, pattern: PATTERN }`',
};

export async function recognise(whole: TopicSample, hints: Hints = {}): Promise<Recognition> {
  const valued = withoutTombstones(whole.records);
  const step = Math.ceil(valued.length / MOST_RECORDS);
  const sample = { ...whole, records: valued.filter((_, index) => index % step === 0) };
  const look = hints.format ? undefined : detectFormat(sample.records, hints.delimiter);
  const format = look ? await formatFor(look, sample, hints.registry) : await withNames(hints.format, sample);
  let wrapping: Wrapping = {};
  if (format) {
    wrapping = await detectEnvelope(format, sample);
  } else if (look?.type === 'json') {
    const records = sample.records.map((record) => ({ ...record, value: bodyOf(record) }));
    wrapping = await detectEnvelope({ type: 'json', wrappers: look.wrappers }, { ...sample, records });
  }
  const found = { ...wrapping, format, look };
  return { ...found, words: inWords(found, sample) };
}

/** What the records seem to be and which settings read them; nothing if the pipeline has those settings. */
export async function adviceFor(
  sample: TopicSample,
  own: StepsConfig & { readonly format: FormatConfig },
): Promise<string | undefined> {
  if (withoutTombstones(sample.records).length === 0) return undefined;
  const registry = hasRegistry(own.format) ? own.format.registry : undefined;
  const hasSchemaFile = !registry && !['json', 'delimited', 'regex'].includes(own.format.type);
  const isRight = hasSchemaFile && (await readsMost({ records: sample.records, format: own.format }));
  const seen = await recognise(sample, isRight ? { format: own.format } : { registry });
  const envelope = seen.envelope && seen.envelope !== own.envelope ? `\`envelope: ${seen.envelope}\`` : [];
  const wanted = [formatAdvice(seen, own.format) ?? [], envelope].flat();
  const start = `The records seem to be ${seen.words}.`;
  if (wanted.length > 0) return `${start} Set ${wanted.join(', and ')}.`;
  if (!seen.format || !own.envelope) return undefined;
  const opens = await readsMost({ records: sample.records, format: own.format, steps: { envelope: own.envelope } });
  return opens ? undefined : `${start} Remove \`envelope\`.`;
}

function formatAdvice({ format, look }: Recognition, own: FormatConfig): string | undefined {
  if (!look) return undefined;
  const isText = own.type === 'delimited' || own.type === 'regex';
  if (!format) return isText && (look.type === 'text' || look.type === 'binary') ? undefined : LACKING[look.type];
  if (format.type === 'delimited') {
    if (own.type === 'regex' || (own.type === 'delimited' && own.delimiter === format.delimiter)) return undefined;
    return `\`format: { type: delimited, delimiter: ${JSON.stringify(format.delimiter)} }\``;
  }
  const spelled = (each: FormatConfig): string => {
    const wrappers = each.type === 'json' && each.wrappers ? `, wrappers: ${each.wrappers}` : '';
    return `\`format: { type: ${each.type}${hasRegistry(each) ? ', registry: …' : ''}${wrappers} }\``;
  };
  const hasSpareWrappers = format.type === 'json' && !format.wrappers && own.type === 'json';
  return spelled(format) === spelled(hasSpareWrappers ? { ...own, wrappers: undefined } : own)
    ? undefined
    : spelled(format);
}

async function formatFor(
  look: Look,
  sample: TopicSample,
  registry?: RegistryConfig,
): Promise<FormatConfig | undefined> {
  if (look.type === 'delimited') return formatSchema.parse(look);
  if (registry && (look.type === 'framed' || sample.records.length === 0)) {
    const [newest] = await registeredSchemas(registry, sample);
    return { type: (newest && formatTypeOf(newest)) ?? 'avro', registry };
  }
  // An id in a header leaves the value plain JSON.
  const hasPrefix = (record: CopiedRecord): boolean => bodyOf(record).length < record.value.length;
  if (look.type !== 'json' || (look.isFramed && !registry && mostAre(sample.records, hasPrefix))) return undefined;
  return { type: 'json', registry: look.isFramed ? registry : undefined, wrappers: look.wrappers };
}

/** Fields that would take the names of a table's columns get names by their place. */
async function withNames(format: FormatConfig | undefined, sample: TopicSample): Promise<FormatConfig | undefined> {
  if (!format || !lacksNames(format)) return format;
  const fields = await guessFields(
    format,
    sample.records.map(({ value }) => asBuffer(value)),
  );
  return fields.length > 0 ? ({ ...format, fields: fields.map(({ name }) => name) } as FormatConfig) : format;
}

function inWords(found: Omit<Recognition, 'words'>, { records }: TopicSample): string {
  const { format, look, envelope, isUnwrapped, lacksSchema } = found;
  const wrappers = format?.type === 'json' ? format.wrappers : look?.type === 'json' && look.wrappers;
  const name = wrappers ? WRAPPER_NAMES[wrappers] : FORMAT_NAMES[format?.type ?? look?.type ?? ''];
  const isFramed = format ? hasRegistry(format) : look?.type === 'framed' || look?.type === 'json';
  const rows = isUnwrapped ? 'unwrapped changes from Debezium' : envelope && ENVELOPE_NAMES[envelope];
  const bodies = look?.type === 'json' ? records.map(bodyOf) : [];
  const isQuoted = bodies.length > 0 && mostAre(bodies, (body) => /^\s*"/.test(body.toString('utf8', 0, 64)));
  return [
    rows ? `${rows}, in ${name}` : name,
    lacksSchema && !isFramed ? ' with no schema' : '',
    isFramed ? " with the id of a registry's schema" : '',
    isQuoted ? ', within a string' : '',
    bodies.some((body) => objectsIn(body).length > 1) ? ', several in a record' : '',
  ].join('');
}
