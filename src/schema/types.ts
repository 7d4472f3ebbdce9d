export type HiveType =
  | { readonly kind: 'boolean' | 'tinyint' | 'smallint' | 'int' | 'bigint' | 'float' | 'double' }
  | { readonly kind: 'date' | 'timestamp' | 'timestamptz' }
  /** Hive shows Iceberg's `uuid` and `time` as text, and its `fixed` as BINARY. */
  | { readonly kind: 'string'; readonly holds?: 'uuid' | 'time' }
  | { readonly kind: 'binary'; readonly size?: number }
  | { readonly kind: 'char' | 'varchar'; readonly length: number }
  | { readonly kind: 'decimal'; readonly precision: number; readonly scale: number }
  | { readonly kind: 'array'; readonly element: HiveType; readonly elements?: Slot }
  | {
      readonly kind: 'map';
      readonly key: HiveType;
      readonly value: HiveType;
      readonly keys?: Slot;
      readonly values?: Slot;
    }
  | { readonly kind: 'struct'; readonly fields: readonly Field[] };

/** A place for values: a field, the elements of an ARRAY, or the keys or values of a MAP. */
export interface Slot {
  /** Iceberg finds it in a file by this, whatever its name has become. */
  readonly id?: number;
  readonly notNull?: boolean;
}

/** A table's column, or a member of a STRUCT. */
export interface Field extends Slot {
  readonly name: string;
  readonly type: HiveType;
  /** The DEFAULT constraint as the metastore keeps it: SQL such as `'n/a'`, `7` or `CURRENT_TIMESTAMP()`. */
  readonly defaultSql?: string;
}

export type Form = HiveType['kind'] | 'uuid' | 'time' | 'fixed';

/** The kind of a type, or that of the narrower type for which it stands. */
export function formOf(type: HiveType): Form {
  if (type.kind === 'string') return type.holds ?? 'string';
  return type.kind === 'binary' && type.size !== undefined ? 'fixed' : type.kind;
}
