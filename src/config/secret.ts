import { readFileSync } from 'node:fs';
import * as z from 'zod';
import { configError, messageOf } from '../errors.ts';

export const secretSchema = z.union(
  [z.string(), z.strictObject({ file: z.string().min(1) }), z.strictObject({ env: z.string().min(1) })],
  'Write a secret as { file: PATH }, { env: NAME } or quoted text.',
);

export type Secret = z.output<typeof secretSchema>;

/** Call it at each use, so that a rotated file takes effect without a restart. */
export function readSecret(secret: Secret): string {
  if (typeof secret === 'string') return secret;
  if ('file' in secret)
    return readSettingFile(secret.file, 'secret')
      .toString()
      .replace(/\r?\n$/, '');
  const value = process.env[secret.env];
  if (value === undefined) {
    throw configError(`The environment variable ${secret.env} is not set.`, 'Set it to the secret.');
  }
  return value;
}

/** Reads a file that a setting names; `role` says what it is for. */
export function readSettingFile(path: string, role: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw configError(`Cannot read the ${role} file ${path}: ${messageOf(error)}.`, 'Check its path and permissions.');
  }
}
