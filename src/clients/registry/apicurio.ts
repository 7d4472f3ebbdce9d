import * as z from 'zod';
import type { RegisteredSchema } from '../../formats/records/decoder.ts';
import { MOST_REFERENCES, parseJson } from './replies.ts';

/** Apicurio's own REST API, which alone knows the ids in its headers. */
export interface ApicurioApi {
  /** Undefined for a 404. */
  get(path: string): Promise<string | undefined>;
  unexpected(what: string): Error;
}

const referencesReply = z.array(
  z.object({ name: z.string(), groupId: z.string().nullish(), artifactId: z.string(), version: z.string() }),
);

export async function apicurioSchema(path: string, api: ApicurioApi): Promise<RegisteredSchema | undefined> {
  const schema = await api.get(path);
  if (schema === undefined) return undefined;
  const seen = new Set<string>();
  const references: { name: string; schema: string }[] = [];
  async function collect(user: string): Promise<void> {
    // Versions before 2.2 have no references.
    const reply = referencesReply.safeParse(parseJson((await api.get(`${user}/references`)) ?? '[]'));
    if (!reply.success) throw api.unexpected(`no references for /${user}`);
    for (const { name, groupId, artifactId, version } of reply.data) {
      const [group, artifact, number] = [groupId ?? 'default', artifactId, version].map(encodeURIComponent);
      const used = `groups/${group}/artifacts/${artifact}/versions/${number}`;
      if (seen.has(used)) continue;
      if (seen.add(used).size > MOST_REFERENCES) throw api.unexpected(`over ${MOST_REFERENCES} references`);
      const text = await api.get(used);
      if (text === undefined) throw api.unexpected(`no schema for /${used}`);
      await collect(used);
      references.push({ name, schema: text });
    }
  }
  await collect(path);
  return { schemaType: schemaTypeOf(schema), schema, references };
}

/** The reply has the text alone. A row in Avro is a record or a union, which no JSON Schema looks like. */
function schemaTypeOf(schema: string): string {
  const json = parseJson(schema);
  if (json === undefined) return 'PROTOBUF';
  return Array.isArray(json) || (json as { type?: unknown } | null)?.type === 'record' ? 'AVRO' : 'JSON';
}
