import * as z from 'zod';
import { quoteOf } from './format-facts.ts';
import { secretSchema } from './secret.ts';
import { tlsSchema } from './tls.ts';
import { duration } from './units.ts';

const SEPARATOR_ESCAPE = /\\(?:t|x([\da-f]{2})|u([\da-f]{4})|(0[0-7]{2}))/gi;

/** Shells and plain YAML leave `\t` and `\u0001` as typed, and Hive's DDL writes `\001`. */
function resolveEscapes(text: string): string {
  return text.replace(SEPARATOR_ESCAPE, (_, byte?: string, unit?: string, octal?: string): string =>
    String.fromCharCode(octal ? Number.parseInt(octal, 8) : Number.parseInt(byte ?? unit ?? '9', 16)),
  );
}

export const separator = z.string().min(1).overwrite(resolveEscapes);
export const asciiCharacter = z.string().regex(/^\p{ASCII}$/u, 'Write one ASCII character.');

const encoding = z.string().min(1).default('utf-8').describe('Such as windows-1252, utf-16le or shift_jis.');

const delimitedSchema = z
  .strictObject({
    type: z.literal('delimited').describe('Fields between delimiters, as in CSV.'),
    fields: z
      .array(z.string())
      .min(1)
      .optional()
      .describe("The fields' names in the record's order; '' skips one. The default is the table's columns."),
    delimiter: separator.default(',').describe('One or more characters, such as `|`, `\\t` or `\\001`.'),
    quote: z
      .union([asciiCharacter, z.literal(false)], 'Write one ASCII character, or false.')
      .optional()
      .describe('Encloses a field, and is doubled inside it. The default is `"`, or none when `escape` is set.'),
    escape: asciiCharacter.optional().describe('Takes the next character literally; usually a backslash.'),
    trim: z.boolean().default(false).describe('Drops the spaces around a field, outside its quotes.'),
    nullValue: z.string().default('\\N').describe('An unquoted field with this text is NULL.'),
    collectionDelimiter: separator
      .optional()
      .describe("Between the items of an ARRAY, MAP or STRUCT. The default takes JSON text, or else Hive's `\\002`."),
    mapKeyDelimiter: separator.default('\u0003').describe("Between a MAP's key and its value."),
    decimal: z
      .enum(['.', ','])
      .optional()
      .describe('The decimal mark. Once it is stated, the other mark may group thousands.'),
    allowShortRecords: z
      .boolean()
      .default(false)
      .describe('Takes a record whose last fields are missing, instead of rejecting it.'),
    encoding,
  })
  .superRefine((format, context) => {
    const marks = {
      delimiter: format.delimiter,
      quote: quoteOf(format),
      escape: format.escape,
      collectionDelimiter: format.collectionDelimiter,
      mapKeyDelimiter: format.mapKeyDelimiter,
    };
    const settings = new Map<string, string>();
    for (const [setting, mark] of Object.entries(marks)) {
      if (mark === undefined) continue;
      const other = settings.get(mark);
      if (other) context.addIssue({ code: 'custom', path: [setting], message: `This must differ from \`${other}\`.` });
      settings.set(mark, setting);
    }
  });

const regexSchema = z.strictObject({
  type: z.literal('regex').describe('The groups of a regular expression are the fields.'),
  pattern: z.string().min(1).describe("Must match the whole record. RE2's syntax: no back-references or look-arounds."),
  fields: z
    .array(z.string())
    .min(1)
    .optional()
    .describe("A name for each group; '' skips one. The default is the groups' own names, or the table's columns."),
  nullValue: z.string().optional().describe("A group with this text is NULL, such as an access log's `-`."),
  encoding,
});

const registrySchema = z
  .strictObject({
    url: z
      .url({ protocol: /^https?$/, error: 'Write an http:// or https:// address.' })
      .refine(
        (url) => !/^\w+:\/\/[^/]*@/.test(url),
        'Put credentials in `username` and `password`, not in the address.',
      )
      .describe("The registry's address."),
    subject: z
      .string()
      .optional()
      .describe(
        'The subject under which ids are looked up, which decides their context. The default is `TOPIC-value`.',
      ),
    username: z.string().min(1).optional().describe('For basic authentication; an API key at Confluent Cloud.'),
    password: secretSchema.optional().describe('Goes with `username`.'),
    token: secretSchema.optional().describe('A bearer token, instead of `username` and `password`.'),
    tls: tlsSchema.describe('Certificates for an https:// address.'),
    timeout: duration.prefault('10s').describe('The deadline of each request.'),
  })
  .refine((registry) => (registry.username === undefined) === (registry.password === undefined), {
    path: ['password'],
    message: 'Set `username` and `password` together.',
  })
  .refine((registry) => registry.token === undefined || registry.username === undefined, {
    path: ['token'],
    message: 'Set either `token`, or `username` and `password`.',
  });

const jsonSchema = z.strictObject({
  type: z.literal('json').describe('A JSON object, or several, in each record.'),
  registry: registrySchema
    .optional()
    .describe('A Confluent-compatible schema registry, for records that have the id of a JSON Schema.'),
  wrappers: z
    .enum(['mongodb', 'avro'])
    .optional()
    .describe(
      "Reads the objects that stand for one value: MongoDB's extended JSON, or the unions of Avro's JSON encoding.",
    ),
});

const avroSchema = z
  .strictObject({
    type: z.literal('avro').describe("Avro's binary encoding."),
    schemaFile: z
      .string()
      .min(1)
      .optional()
      .describe('An .avsc file with the schema that every record was written in.'),
    schema: z.string().min(1).optional().describe('The same as JSON text, in place of a file.'),
    registry: registrySchema
      .optional()
      .describe(
        "A Confluent-compatible schema registry. Each record has its schema's id, at its start or in a header.",
      ),
  })
  .refine((format) => [format.schemaFile, format.schema, format.registry].filter(Boolean).length === 1, {
    message: 'Avro needs exactly one of `schemaFile`, `schema` and `registry`.',
  });

const protobufSchema = z
  .strictObject({
    type: z.literal('protobuf').describe("Protobuf's binary encoding."),
    schemaFile: z
      .string()
      .min(1)
      .optional()
      .describe('A .proto file, with its imports beside or above it; or a descriptor set from protoc.'),
    message: z
      .string()
      .min(1)
      .optional()
      .describe('The message in `schemaFile` that every record is. It may be left out if the file has only one.'),
    registry: registrySchema
      .optional()
      .describe('A Confluent-compatible schema registry. Each record names its schema and its message.'),
  })
  .refine((format) => (format.schemaFile === undefined) !== (format.registry === undefined), {
    message: 'Protobuf needs exactly one of `schemaFile` and `registry`.',
  })
  .refine((format) => format.message === undefined || format.registry === undefined, {
    path: ['message'],
    message: 'With a registry, each record names its own message. Remove this.',
  });

export const formatSchema = z
  .discriminatedUnion('type', [jsonSchema, delimitedSchema, regexSchema, avroSchema, protobufSchema])
  .describe('How a record is encoded.');

export type FormatConfig = z.output<typeof formatSchema>;
export type JsonFormat = z.output<typeof jsonSchema>;
export type DelimitedFormat = z.output<typeof delimitedSchema>;
export type RegexFormat = z.output<typeof regexSchema>;
export type AvroFormat = z.output<typeof avroSchema>;
export type ProtobufFormat = z.output<typeof protobufSchema>;
export type RegistryConfig = z.output<typeof registrySchema>;
