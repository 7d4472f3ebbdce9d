import * as z from 'zod';
import { configSchema } from './config.ts';

export type JsonSchema = z.core.JSONSchema.JSONSchema;

/** The configuration as users write it. */
export function configJsonSchema(): JsonSchema {
  return z.toJSONSchema(configSchema, { io: 'input', target: 'draft-7', unrepresentable: 'any' });
}

/** The schema itself, or each branch where it is a union. */
export function alternativesOf(schema: unknown): JsonSchema[] {
  if (typeof schema !== 'object' || schema === null) return [];
  const { anyOf, oneOf } = schema as JsonSchema;
  return (anyOf ?? oneOf)?.flatMap(alternativesOf) ?? [schema as JsonSchema];
}

/** The keys that the object at this path may have. */
export function knownKeys(path: readonly PropertyKey[]): string[] {
  let schemas = [configJsonSchema()];
  for (const key of path) {
    schemas = schemas.flatMap((schema) =>
      alternativesOf(
        typeof key === 'number' ? schema.items : (schema.properties?.[String(key)] ?? schema.additionalProperties),
      ),
    );
  }
  return [...new Set(schemas.flatMap((schema) => Object.keys(schema.properties ?? {})))];
}
