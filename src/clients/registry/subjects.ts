import type { RegistryConfig } from '../../config/format.ts';

const CONTEXT = /^:\.[^:]*:/;

/** An id is unique only within a context, and the registry tells the context from the subject. */
export function subjectFor({ subject }: RegistryConfig, topic: string): string {
  return subject ?? `${topic}-value`;
}

/** Such as `:.eu:`, or nothing where the subject names none. */
export function contextOf(subject: string): string {
  return CONTEXT.exec(subject)?.[0] ?? '';
}

/** A subject that names no context is in that of `parent`. */
export function qualified(subject: string, parent: string): string {
  return contextOf(subject) === '' ? contextOf(parent) + subject : subject;
}

/** Whether the settings leave the registry no context to choose. */
export function statesContext({ url, subject }: RegistryConfig): boolean {
  return /\/contexts\/[^/]+\/*$/.test(url) || (subject !== undefined && (subject === '' || contextOf(subject) !== ''));
}
