import * as z from 'zod';

const envelope = z.enum(['connect', 'debezium', 'maxwell', 'canal']);

const wanted = z.union([
  z.string(),
  z.number().refine((number) => Math.abs(number) <= Number.MAX_SAFE_INTEGER, 'Put a number this long in quotes.'),
  z.boolean(),
  z.null(),
]);

/** What happens to a record between its format and its columns, in this order. These keys stand directly in a pipeline. */
export const stepsSchema = z.strictObject({
  envelope: envelope
    .optional()
    .describe("What the rows are wrapped in: Kafka Connect's `schema` and `payload`, or a change to a database."),
  decimalsAsText: z
    .boolean()
    .optional()
    .describe('For an `envelope` with no schema: text such as `"1234"` in a column of numbers is digits, not base64.'),
  where: z
    .record(z.string().min(1), z.union([wanted, z.array(wanted).min(1)], 'Write a value, or a list of values.'))
    .optional()
    .describe('Keeps a record if each of these paths has its value, or one in its list. The others are skipped.'),
  explode: z
    .string()
    .regex(/^[^$]/, 'Write the path of an array in the record.')
    .optional()
    .describe('The path of an array. Each element gives a row, in which the path stands for that element.'),
  transform: z
    .string()
    .min(1)
    .optional()
    .describe(
      "An ES module whose default export turns a record's value into a row, a list of rows, or null to skip it.",
    ),
});

export type Envelope = z.output<typeof envelope>;
export type StepsConfig = z.output<typeof stepsSchema>;
export type WantedValue = z.output<typeof wanted>;

export function stepsOf({ envelope, decimalsAsText, where, explode, transform }: StepsConfig): StepsConfig {
  return { envelope, decimalsAsText, where, explode, transform };
}

/** Whether each row comes with the name of its key. */
export function hasSourceKey({ envelope, explode }: StepsConfig): boolean {
  return envelope !== undefined && envelope !== 'connect' && explode === undefined;
}
