import type { ColumnMapping, MappingConfig } from '../config/mapping.ts';

/** The fields that the mapping names, whole or as the start of a path, in lower case. */
export function mappedFields({ columns }: Pick<MappingConfig, 'columns'>): Set<string> {
  const named = Object.values(columns).flatMap(({ from = [] }) =>
    typeof from === 'string' ? [from, from.split(/[.[]/)[0]] : from.slice(0, 1),
  );
  return new Set(named.map((name) => String(name).toLowerCase()));
}

/** Whether a column with these settings takes the field of its own name. */
export function takesOwnField(settings: ColumnMapping | undefined): boolean {
  return settings?.from === undefined && settings?.value === undefined;
}

/** Each column's settings, under its name in lower case. */
export function settingsByName({ columns }: Pick<MappingConfig, 'columns'>): Map<string, ColumnMapping> {
  return new Map(Object.entries(columns).map(([name, settings]) => [name.toLowerCase(), settings]));
}
