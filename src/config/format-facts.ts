import type { FormatConfig, RegistryConfig } from './format.ts';

// Apart from the schemas, so that a worker thread can ask these without loading zod.

/** A format whose records name their schemas. */
export interface RegistryFormat {
  readonly type: 'avro' | 'protobuf' | 'json';
  readonly registry: RegistryConfig;
}

export function hasRegistry(format: FormatConfig): format is FormatConfig & RegistryFormat {
  return 'registry' in format && format.registry !== undefined;
}

/** Whether its fields take their names from the table's columns. */
export function lacksNames(format: FormatConfig): boolean {
  if (format.type === 'regex') return !format.fields && !/\(\?P?</.test(format.pattern);
  return format.type === 'delimited' && !format.fields;
}

export function quoteOf(format: { readonly quote?: string | false; readonly escape?: string }): string | undefined {
  if (format.quote === undefined) return format.escape === undefined ? '"' : undefined;
  return format.quote || undefined;
}
