/** A number that a double cannot hold. `String` gives all of its digits, and arithmetic the nearest double. */
export interface ExactNumber {
  toString(): string;
  valueOf(): number;
}

/** A record's value, or a part of it. Whole numbers past 2^53 are bigints, and dates and times are text in ISO 8601. */
export type TransformValue =
  | null
  | boolean
  | number
  | bigint
  | string
  | Uint8Array
  | ExactNumber
  | TransformValue[]
  | { [name: string]: TransformValue };

/** What a transform is told beside the value. A key or a header is text if it is valid UTF-8, and otherwise bytes. */
export interface TransformContext {
  readonly key: string | Uint8Array | null;
  /** Of several with one name, the last. */
  readonly headers: Readonly<Record<string, string | Uint8Array | null>>;
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  /** Milliseconds since 1970. */
  readonly timestamp: number | null;
  /** These three are `$op`, `$table` and `$envelope`, where the pipeline's `envelope` gives them. */
  readonly op?: 'insert' | 'update' | 'delete' | 'snapshot' | undefined;
  readonly table?: string | undefined;
  readonly envelope?: TransformValue | undefined;
}

/** A row, a list of rows, or null to skip the record. */
export type TransformResult = object | readonly object[] | null;

/** The default export of a pipeline's `transform`. A throw rejects the record. */
export type Transform<Value = Record<string, TransformValue>> = (
  value: Value,
  context: TransformContext,
) => TransformResult | Promise<TransformResult>;
