import { type FormatConfig, separator } from '../../../config/format.ts';
import { hasRegistry } from '../../../config/format-facts.ts';
import { configError } from '../../../errors.ts';
import { type Recognition, recognise } from '../../../inference/recognise.ts';
import type { TopicSample } from '../../../inference/sample.ts';
import type { Settings } from './config-template.ts';
import type { InferOptions } from './infer.ts';

/** A format, and its settings as they are to be printed. */
interface WrittenFormat {
  readonly format: FormatConfig;
  readonly written: Settings | undefined;
}

const REGISTRY_FLAG = "Give the registry's address with --registry.";
const FLAGS_FOR: Readonly<Record<string, string>> = {
  json: REGISTRY_FLAG,
  framed: REGISTRY_FLAG,
  binary: 'If they are Avro or Protobuf, pass --schema-file.',
  text: 'Pass --delimiter, or --pattern with a named group for each field.',
};

function fieldNames({ fields }: InferOptions): string[] | undefined {
  return fields?.split(',').map((field) => field.trim());
}

/** With a registry the type is a stand-in, until the registry tells it. */
export function formatFromFlags(options: InferOptions): Settings | undefined {
  const { registry, schemaFile, message, pattern } = options;
  if (registry !== undefined) return { type: 'avro', registry: { url: registry } };
  if (schemaFile !== undefined) {
    const isProtobuf = message !== undefined || /\.(?:proto|desc|pb|binpb|protoset)$/i.test(schemaFile);
    return isProtobuf ? { type: 'protobuf', schemaFile, message } : { type: 'avro', schemaFile };
  }
  if (message !== undefined) throw configError('--message names a message of a Protobuf file.', 'Pass --schema-file.');
  return pattern === undefined ? undefined : { type: 'regex', pattern, fields: fieldNames(options) };
}

/** Keeps what was stated, and takes the rest from the records. JSON is also the default, so it states nothing. */
export async function chooseFormat(
  sample: TopicSample,
  stated: WrittenFormat,
  options: InferOptions,
): Promise<WrittenFormat & { readonly seen: Recognition }> {
  const registry = hasRegistry(stated.format) ? stated.format.registry : undefined;
  const isOpen = stated.format.type === 'json' ? !stated.format.wrappers : registry !== undefined;
  const delimiter = options.delimiter && separator.parse(options.delimiter);
  const seen = await recognise(sample, isOpen ? { registry, delimiter } : { format: stated.format });
  const { format, look } = seen;
  if (!format) throw configError(`The records seem to be ${seen.words}.`, FLAGS_FOR[look?.type ?? '']);
  if (!look)
    return {
      seen,
      format,
      written: { ...stated.written, ...('fields' in format && { fields: stated.written?.fields ?? format.fields }) },
    };

  const fields = sample.records.length > 0 ? fieldNames(options) : undefined;
  if (fields && (look.type !== 'delimited' || look.fields.length !== fields.length)) {
    const found = look.type === 'delimited' ? `have ${look.fields.length} fields` : 'are JSON';
    throw configError(`--fields gives ${fields.length} names, but the records ${found}.`);
  }
  if (format.type === 'delimited') {
    const named = { fields: fields ?? format.fields };
    return { seen, format: { ...format, ...named }, written: { ...look, ...named } };
  }
  const written = {
    type: format.type,
    registry: hasRegistry(format) ? stated.written?.registry : undefined,
    wrappers: format.type === 'json' ? format.wrappers : undefined,
  };
  return { seen, format, written };
}
