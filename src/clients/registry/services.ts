import type { FormatConfig } from '../../config/format.ts';
import { hasRegistry } from '../../config/format-facts.ts';
import type { DecodeServices, RegisteredSchema, SchemaId } from '../../formats/records/decoder.ts';
import { subjectFor } from './subjects.ts';

const MOST_CACHED = 10_000;

/** Within a context an id never changes its schema, so each thread keeps what it has fetched, for decoder after decoder. */
const cache = new Map<string, RegisteredSchema>();

export function registryServices(format: FormatConfig): Pick<DecodeServices, 'schemaById'> {
  if (!hasRegistry(format)) return {};
  const { registry } = format;
  return {
    async schemaById(id: SchemaId, topic: string): Promise<RegisteredSchema | undefined> {
      const key = JSON.stringify([id, subjectFor(registry, topic), registry.url, registry.username, registry.token]);
      const { RegistryClient } = await import('./client.ts');
      const schema = cache.get(key) ?? (await new RegistryClient(registry).schemaById(id, topic));
      if (cache.size >= MOST_CACHED) cache.clear();
      if (schema) cache.set(key, schema);
      return schema;
    },
  };
}
