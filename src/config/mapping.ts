import * as z from 'zod';
import { size } from './units.ts';

const epochUnit = z.enum(['days', 'seconds', 'millis', 'micros', 'nanos']);
const name = z.string().min(1);
const pattern = z.string().min(1).max(100);

const columnSchema = z
  .strictObject({
    from: z
      .union([name, z.array(z.union([z.string(), z.int().min(0)])).min(1)], 'Write a field, a path or a list of names.')
      .optional()
      .describe(
        'A field or path such as `user.id` or `items[0].sku`, in any letter case; a list of exact names; or ' +
          '`$topic`, `$partition`, `$offset`, `$timestamp`, `$key`, `$value`, `$header.NAME`, `$op`, `$table` or `$envelope.PATH`.',
      ),
    value: z.unknown().optional().describe('A constant for every row.'),
    default: z.unknown().optional().describe('The value when the source is missing or null.'),
    nullIf: z.array(z.string('Put it in quotes.')).optional().describe('Values that mean NULL, such as `0000-00-00`.'),
    base64Scale: z
      .int()
      .min(-1000)
      .max(1000)
      .optional()
      .describe("Reads text as Kafka Connect's base64 decimal with this scale, where no schema says so."),
    parse: z
      .union([pattern, z.array(pattern).min(1)], 'Write a pattern such as dd/MM/yyyy, or a list of them.')
      .optional()
      .describe('How the source spells a date or time, such as `dd/MM/yyyy`; or a list to try in turn.'),
    format: pattern
      .optional()
      .describe('Reads the source as a time, and stores it in this form, such as `yyyy-MM-dd`.'),
    timezone: name.optional().describe("Replaces the pipeline's `timezone`."),
    epochUnit: epochUnit.optional().describe("Replaces the pipeline's `epochUnit`."),
  })
  .refine((column) => column.value === undefined || Object.values(column).filter(isSet).length === 1, {
    path: ['value'],
    message: 'A constant takes no other setting.',
  });

function isSet(setting: unknown): boolean {
  return setting !== undefined;
}

/** These keys stand directly in a pipeline. */
export const mappingSchema = z.strictObject({
  columns: z
    .record(z.string(), columnSchema)
    .default({})
    .describe('Where columns get their values. The default is the field of the same name, in any letter case.'),
  timezone: name
    .optional()
    .describe(
      "The zone of the table's clock times and days, such as `Europe/Paris` or `+05:30`. The default is UTC, on any machine.",
    ),
  epochUnit: epochUnit
    .optional()
    .describe(
      'What a number counts since 1970. The default is the one unit that puts it between 2000 and 2100, and never days.',
    ),
});

export const decodeLimitsSchema = z.strictObject({
  recordSize: size.prefault('16MB').describe('A larger record is rejected.'),
  nesting: z.int().min(1).max(1000).default(200).describe('A record that is nested deeper is rejected.'),
});

export type EpochUnit = z.output<typeof epochUnit>;
export type ColumnMapping = z.output<typeof columnSchema>;
export type MappingConfig = z.output<typeof mappingSchema>;
export type DecodeLimits = z.output<typeof decodeLimitsSchema>;
