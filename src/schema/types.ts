export type HiveType =
  | { readonly kind: 'boolean' | 'tinyint' | 'smallint' | 'int' | 'bigint' | 'float' | 'double' }
  | { readonly kind: 'string' | 'binary' | 'date' | 'timestamp' | 'timestamptz' }
  | { readonly kind: 'char' | 'varchar'; readonly length: number }
  | { readonly kind: 'decimal'; readonly precision: number; readonly scale: number }
  | { readonly kind: 'array'; readonly element: HiveType }
  | { readonly kind: 'map'; readonly key: HiveType; readonly value: HiveType }
  | { readonly kind: 'struct'; readonly fields: readonly Field[] };

/** A table's column, or a member of a STRUCT. */
export interface Field {
  readonly name: string;
  readonly type: HiveType;
  readonly notNull?: boolean;
  /** The DEFAULT constraint as the metastore keeps it: SQL such as `'n/a'`, `7` or `CURRENT_TIMESTAMP()`. */
  readonly defaultSql?: string;
}
