import { pino } from 'pino';
import * as z from 'zod';
import type { Config } from '../config/config.ts';
import { loadConfig, parseConfig } from '../config/load.ts';
import { nearest } from '../config/nearest.ts';
import { pathText, wordIssue } from '../config/problems.ts';
import { configError } from '../errors.ts';
import { Clients } from './clients.ts';
import type { Settings } from './options.ts';

export function readSettings(settings: Settings | string): Config {
  return typeof settings === 'string' ? loadConfig(settings) : parseConfig(settings);
}

/** A library stays quiet, but for what it had to leave behind. */
export function openClients(config: Config): Clients {
  const level = config.log.level === 'info' ? 'warn' : config.log.level;
  return new Clients(config, pino({ name: 'hivestream', level }, process.stderr));
}

/** Types do not stop a misspelt option in JavaScript or in parsed JSON, and ignoring one could overwrite a table. */
export function checked<Schema extends z.ZodObject>(
  schema: Schema,
  options: unknown,
  spell: (option: string) => string = String,
): z.output<Schema> {
  const result = schema.safeParse(options, { error: wordIssue });
  if (result.success) return result.data;
  const { issues } = result.error;
  const unknown = issues.find((issue) => issue.code === 'unrecognized_keys');
  if (!unknown) throw configError(`${spell(pathText(issues[0].path)) || 'The options'}: ${issues[0].message}`);
  const meant = unknown.path.length === 0 ? nearest(unknown.keys[0], Object.keys(schema.shape)) : undefined;
  throw configError(
    `There is no option ${pathText([...unknown.path, unknown.keys[0]])}.`,
    meant && `Did you mean ${meant}?`,
  );
}

export function optionalFunction<Callback>(): z.ZodOptional<z.ZodCustom<Callback>> {
  return z.custom<Callback>((value) => typeof value === 'function', 'Expected a function.').optional();
}
