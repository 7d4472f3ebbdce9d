import type { HiveType } from '../../schema/types.ts';
import type { Row, Value } from '../types.ts';

/** A value as `hivestream load` reads it back from CSV: BINARY in base64, and a nested value as JSON. */
export function valueAsText(value: Exclude<Value, null>, type: HiveType): string {
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  if (typeof value === 'object') return valueAsJson(value, type);
  return Object.is(value, -0) ? '-0.0' : String(value);
}

/** Valid JSON, with every digit of a BIGINT or a DECIMAL. NaN, the infinities and map keys become strings. */
export function valueAsJson(value: Value, type: HiveType): string {
  if (value === null) return 'null';
  switch (type.kind) {
    case 'array':
      return `[${(value as Value[]).map((element) => valueAsJson(element, type.element)).join(',')}]`;
    case 'map':
      return members(
        Array.from(value as Map<Value, Value>, ([key, item]) => [
          key === null ? 'null' : valueAsText(key, type.key),
          valueAsJson(item, type.value),
        ]),
      );
    case 'struct':
      return members(type.fields.map(({ name, type }) => [name, valueAsJson((value as Row)[name], type)]));
    default: {
      const bare =
        type.kind === 'decimal' || typeof value === 'boolean' || typeof value === 'bigint' || Number.isFinite(value);
      return bare ? valueAsText(value, type) : JSON.stringify(valueAsText(value, type));
    }
  }
}

/** A JSON object from names and values that are JSON already. */
export function members(entries: readonly (readonly [name: string, json: string])[]): string {
  return `{${entries.map(([name, json]) => `${JSON.stringify(name)}:${json}`).join(',')}}`;
}
