// Apart from the schemas, so that a worker thread can read a template without loading zod.

/** A `table` setting with sources in it, such as `mirror.events_{kind}`. */
export interface TableTemplate {
  readonly database: string;
  /** The text before, between and after the sources, in lower case: one more than there are sources. */
  readonly texts: readonly string[];
  /** Each as a column's `from` takes it. */
  readonly sources: readonly string[];
}

/** The columns of every table's key, or of those that are named as in Hive. */
export type KeySetting = string[] | Readonly<Record<string, string[]>>;

export const TABLE_SETTING = /^(?:\w+\.)?(?:\w|\{[^{}]+\})+$/;
/** Of the tables that hivestream keeps for itself, now or in a later release. */
export const OWN_PREFIX = 'hivestream_';

/** Undefined for the name of one table. */
export function templateOf(setting: string): TableTemplate | undefined {
  const [, database = 'default', name] = /^(?:(\w+)\.)?(.*)$/s.exec(setting) as RegExpExecArray;
  const parts = name.split(/\{([^{}]+)\}/);
  if (parts.length === 1) return undefined;
  return {
    database: database.toLowerCase(),
    texts: parts.filter((_, at) => at % 2 === 0).map((text) => text.toLowerCase()),
    sources: parts.filter((_, at) => at % 2 === 1),
  };
}

/** Without the database. Offsets are stored with it, so its spelling must never change. */
export function templateText({ texts, sources }: TableTemplate): string {
  return texts.map((text, at) => (at < sources.length ? `${text}{${sources[at]}}` : text)).join('');
}

/** `table` is a bare name in lower case. */
export function statedKeyOf(key: KeySetting | undefined, table: string): string[] | undefined {
  return Array.isArray(key) ? key : Object.entries(key ?? {}).find(([name]) => name.toLowerCase() === table)?.[1];
}

/** Whether some values of the sources would give this name. */
export function fitsTemplate({ texts }: TableTemplate, name: string): boolean {
  const [first, last] = [texts[0], texts[texts.length - 1]];
  let end = first.length;
  for (const text of texts.slice(1, -1)) {
    const start = name.indexOf(text, end + 1);
    if (start < 0) return false;
    end = start + text.length;
  }
  return name.startsWith(first) && name.endsWith(last) && name.length - last.length > end;
}
