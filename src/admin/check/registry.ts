import { RegistryClient } from '../../clients/registry/client.ts';
import { statesContext, subjectFor } from '../../clients/registry/subjects.ts';
import type { RegistryFormat } from '../../config/format-facts.ts';
import { messageOf } from '../../errors.ts';
import { isInvalidSchema, otherFormat } from '../../formats/records/registry/schemas.ts';
import { registeredFields } from '../../formats/records/schema-fields.ts';
import type { Verdict } from './finding.ts';

const MOST_SUBJECTS_CHECKED = 20;

export async function checkRegistry({ type, registry }: RegistryFormat, topics: readonly string[]): Promise<Verdict> {
  const client = new RegistryClient(registry);
  // Whether or not it has this id, only a registry that lets us in answers without an error.
  await client.schemaById(1, topics.at(0) ?? 'hivestream');
  const contexts = statesContext(registry) ? [] : await client.contexts();
  const topicsBySubject = new Map(topics.map((topic) => [subjectFor(registry, topic), topic]));
  for (const [subject, topic] of [...topicsBySubject].slice(0, MOST_SUBJECTS_CHECKED)) {
    const warning = (await doubtOfContext(client, subject, contexts)) ?? (await doubtOfSchema(client, topic, type));
    if (warning) return { warning };
  }
  return `Answers at ${new URL(registry.url).origin}.`;
}

async function doubtOfContext(
  client: RegistryClient,
  subject: string,
  contexts: readonly string[],
): Promise<string | undefined> {
  if (contexts.length < 2) return undefined;
  const found = await client.findSubject(subject, contexts);
  if (found.length === 1) return undefined;
  const problem = found.length === 0 ? `none has ${subject}` : `there are ${found.join(' and ')}`;
  return (
    `The registry has several contexts, and ${problem}, so a record could be read in the wrong schema. ` +
    "Name the producers' context in `format.registry.subject`, as ':.NAME:', or ':.:' for the default one."
  );
}

/** Only a warning, since records name their own schemas, and the sample of them is judged too. */
async function doubtOfSchema(
  client: RegistryClient,
  topic: string,
  type: RegistryFormat['type'],
): Promise<string | undefined> {
  // A pipeline needs no more than the right to read by id.
  const schema = await client.latestSchema(topic).catch(() => undefined);
  if (schema === undefined) return undefined;
  let problem = otherFormat(schema, type);
  try {
    if (problem === undefined) await registeredFields(schema);
  } catch (error) {
    if (!isInvalidSchema(error)) throw error;
    problem = messageOf(error);
  }
  return problem && `Records in the latest schema of ${topic} would be rejected. ${problem}`;
}
