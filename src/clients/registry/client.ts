import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import * as z from 'zod';
import type { RegistryConfig } from '../../config/format.ts';
import { readSecret } from '../../config/secret.ts';
import { tlsOptions } from '../../config/tls.ts';
import { HivestreamError, messageOf } from '../../errors.ts';
import type { RegisteredSchema, SchemaId } from '../../formats/records/decoder.ts';
import { apicurioApi } from '../../formats/records/registry/framing.ts';
import { apicurioSchema } from './apicurio.ts';
import { MOST_REFERENCES, parseJson } from './replies.ts';
import { contextOf, qualified, subjectFor } from './subjects.ts';

const schemaReply = z.object({
  schema: z.string(),
  subject: z.string().nullish(),
  schemaType: z.string().nullish(),
  references: z.array(z.object({ name: z.string().nullish(), subject: z.string(), version: z.int() })).nullish(),
});
const versionsReply = z.array(z.object({ subject: z.string() }));
const contextsReply = z.array(z.object({ context: z.string() }));
const errorReply = z.object({ error_code: z.int() });

type SchemaReply = z.output<typeof schemaReply>;

interface Answer {
  readonly status: number;
  readonly body: string;
  readonly json: unknown;
}

const SUBJECT_NOT_FOUND = 40401;
const SCHEMA_NOT_FOUND = 40403;
const ANY_CODE = -1;
const LARGEST_REPLY = 16 * 2 ** 20;
const ACCEPTED = 'application/vnd.schemaregistry.v1+json, application/json, */*;q=0.1';
const CERTIFICATE_FAULT = /CERT|SELF_SIGNED|UNABLE_TO_(?:VERIFY|GET_ISSUER)/;

/** Reads schemas over Confluent's REST API. */
export class RegistryClient {
  readonly #config: RegistryConfig;
  readonly #where: string;

  constructor(config: RegistryConfig) {
    this.#config = config;
    this.#where = `The schema registry at ${new URL(config.url).origin}`;
  }

  /** For a record of this topic. Undefined only when the registry itself says that it has no such schema. */
  async schemaById(id: SchemaId, topic: string): Promise<RegisteredSchema | undefined> {
    if (typeof id === 'string') return this.#schemaByHeader(id, topic);
    const wanted = subjectFor(this.#config, topic);
    // Producers may name subjects after their records. Within a stated context, the registry does not look further.
    for (const subject of new Set([wanted, contextOf(wanted)])) {
      const query = subject === '' ? '' : `subject=${encodeURIComponent(subject)}`;
      const reply = await this.#get(`schemas/ids/${id}${query && `?${query}`}`, SCHEMA_NOT_FOUND);
      if (reply === undefined) continue;
      if (reply.subject || !reply.references?.length) return this.#withReferences(reply);
      // An older registry does not say where it found the id, and the references are in the same context.
      const versions = await this.#ask(`schemas/ids/${id}/versions?deleted=true${query && `&${query}`}`);
      const found = versionsReply.safeParse(versions.json).data?.at(0)?.subject;
      return this.#withReferences({ ...reply, subject: found ?? subject });
    }
    return undefined;
  }

  /** The newest that the topic's producers have registered. */
  async latestSchema(topic: string): Promise<RegisteredSchema | undefined> {
    const stated = subjectFor(this.#config, topic);
    const subject = stated === contextOf(stated) ? `${stated}${topic}-value` : stated;
    return this.#withReferences(await this.#get(versionPath(subject, 'latest'), SUBJECT_NOT_FOUND));
  }

  /** Empty for a registry that has no such thing, or does not tell us. */
  async contexts(): Promise<string[]> {
    return z.array(z.string()).safeParse((await this.#ask('contexts')).json).data ?? [];
  }

  /** The subject's full name in each of the contexts that has it. */
  async findSubject(subject: string, contexts: readonly string[]): Promise<string[]> {
    const found = new Set<string>();
    for (const context of contexts) {
      const { json } = await this.#ask(versionPath(context === '.' ? subject : `:${context}:${subject}`, 'latest'));
      const name = schemaReply.safeParse(json).data?.subject;
      if (name) found.add(name);
    }
    return [...found];
  }

  async #schemaByHeader(id: string, topic: string): Promise<RegisteredSchema | undefined> {
    const [kind, value] = id.split(' ');
    const schema = await (kind === 'GUID' ? this.#byGuid(value, topic) : this.#fromApicurio(`ids/${kind}s/${value}`));
    // Many registries have no such ids. That is the record's fault, provided that this is a registry at all.
    if (schema === undefined) await this.schemaById(1, topic);
    return schema;
  }

  async #byGuid(guid: string, topic: string): Promise<RegisteredSchema | undefined> {
    const path = `schemas/guids/${guid}`;
    const reply = await this.#get(path, ANY_CODE);
    if (!reply?.references?.length) return this.#withReferences(reply);
    // A GUID is the same in every context, and the reply does not say whose references it has.
    const stated = contextOf(subjectFor(this.#config, topic));
    const found = stated ? undefined : contextsReply.safeParse((await this.#ask(`${path}/ids`)).json).data?.at(0);
    return this.#withReferences({ ...reply, subject: found?.context.match(/^\../) ? `:${found.context}:` : stated });
  }

  #fromApicurio(path: string): Promise<RegisteredSchema | undefined> {
    return apicurioSchema(path, {
      unexpected: (what) => this.#unexpected(what),
      get: async (each) => {
        const { status, body } = await this.#askAllowed(`${apicurioApi(this.#config.url)}/${each}`);
        if (status !== 200 && status !== 404) throw this.#unexpected(`status ${status} for /${each}`);
        return status === 200 ? body : undefined;
      },
    });
  }

  async #withReferences(reply: SchemaReply | undefined): Promise<RegisteredSchema | undefined> {
    if (reply === undefined) return undefined;
    const seen = new Set<string>();
    const references: { name: string; schema: string }[] = [];
    const collect = async (user: SchemaReply): Promise<void> => {
      for (const { name, subject, version } of user.references ?? []) {
        // Records outlive a soft delete of the schemas that they were written in.
        const path = `${versionPath(qualified(subject, user.subject ?? ''), version)}?deleted=true`;
        if (seen.has(path)) continue;
        if (seen.add(path).size > MOST_REFERENCES) throw this.#unexpected(`over ${MOST_REFERENCES} references`);
        const referenced = await this.#get(path);
        if (referenced === undefined) continue;
        await collect(referenced);
        references.push({ name: name ?? subject, schema: referenced.schema });
      }
    };
    await collect(reply);
    return { schemaType: reply.schemaType ?? 'AVRO', schema: reply.schema, references };
  }

  async #get(path: string, absentCode?: number): Promise<SchemaReply | undefined> {
    const { status, json } = await this.#askAllowed(path);
    // Any web server says 404. Taking that for the registry's word would reject every record over a wrong address.
    const code = errorReply.safeParse(json).data?.error_code;
    if (status === 404 && absentCode && (absentCode === ANY_CODE || code === absentCode)) return undefined;
    const reply = schemaReply.safeParse(json);
    if (status !== 200 || !reply.success) throw this.#unexpected(`status ${status} and no schema for /${path}`);
    return reply.data;
  }

  async #askAllowed(path: string): Promise<Answer> {
    const answer = await this.#ask(path);
    const { status } = answer;
    if (status === 401 || status === 403) {
      throw new HivestreamError('REGISTRY_DENIED', `${this.#where} refused access with status ${status}.`, {
        fix:
          'Check `format.registry`: its `username` and `password`, or its `token`, and that they may read the subject. ' +
          'That is TOPIC-value, unless `subject` names another, or is "" for none.',
      });
    }
    return answer;
  }

  async #ask(path: string): Promise<Answer> {
    const { status, body } = await this.#request(path);
    if (status >= 500 || status === 408 || status === 429) throw this.#outage(`it answered with status ${status}`);
    return { status, body, json: parseJson(body) };
  }

  async #request(path: string): Promise<{ status: number; body: string }> {
    const { url, tls, timeout } = this.#config;
    const target = new URL(path, url.replace(/\/*$/, '/'));
    const signal = AbortSignal.timeout(timeout);
    const headers = { accept: ACCEPTED, ...this.#authorization() };
    const options = { headers, signal, agent: false, ...(tls && tlsOptions(tls)) };
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        (target.protocol === 'https:' ? httpsRequest : httpRequest)(target, options, resolve).on('error', reject).end();
      });
      let body = '';
      for await (const text of response.setEncoding('utf8')) {
        body += text;
        if (body.length > LARGEST_REPLY) throw this.#unexpected('an endless reply');
      }
      return { status: response.statusCode ?? 0, body };
    } catch (error) {
      if (error instanceof HivestreamError) throw error;
      const code = String((error as NodeJS.ErrnoException).code);
      if (CERTIFICATE_FAULT.test(code)) {
        const fix = "Give its authority's certificate in `format.registry.tls.ca`.";
        throw new HivestreamError('REGISTRY_UNTRUSTED', `${this.#where} is not trusted: ${messageOf(error)}.`, { fix });
      }
      throw this.#outage(signal.aborted ? `it did not answer within ${timeout} ms` : messageOf(error) || code);
    }
  }

  #authorization(): { authorization?: string } {
    const { username, password, token } = this.#config;
    if (token !== undefined) return { authorization: `Bearer ${readSecret(token).trim()}` };
    if (password === undefined) return {};
    return { authorization: `Basic ${Buffer.from(`${username}:${readSecret(password)}`).toString('base64')}` };
  }

  #outage(reason: string): HivestreamError {
    return new HivestreamError('REGISTRY_UNAVAILABLE', `${this.#where} cannot be reached: ${reason}.`, {
      fix: 'Check that it runs, and `format.registry.url`.',
      retryable: true,
    });
  }

  #unexpected(what: string): HivestreamError {
    return new HivestreamError('REGISTRY_UNEXPECTED', `${this.#where} answered with ${what}.`, {
      fix: 'Check that `format.registry.url` is the root of a Confluent-compatible API.',
    });
  }
}

function versionPath(subject: string, version: number | 'latest'): string {
  return `subjects/${encodeURIComponent(subject)}/versions/${version}`;
}
