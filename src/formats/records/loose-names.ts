const WORD = /[\p{L}\p{M}\p{N}]+/gu;
const WORD_OR_SIGN = /[\p{L}\p{M}\p{N}]+|[\p{S}#%&@*/]/gu;
const WORD_OR_ANY_MARK = /[\p{L}\p{M}\p{N}]+|./gsu;

/** Any other mark is spelled by its code point. Tables keep these names, so none may change. */
const MARKS: ReadonlyMap<string, string> = new Map(
  Object.entries({
    $: 'dollar',
    '€': 'euro',
    '£': 'pound',
    '¥': 'yen',
    '%': 'percent',
    '#': 'number',
    '°': 'degrees',
    '&': 'and',
    '@': 'at',
    '*': 'star',
    '/': 'per',
    '+': 'plus',
    '-': 'minus',
    '<': 'less',
    '>': 'greater',
    '=': 'equals',
    '.': 'dot',
    _: 'underscore',
    ' ': 'space',
  }),
);

/** The same for `User Name`, `user_name` and `userName`. */
export function looseName(name: string): string {
  return (
    name
      .normalize('NFC')
      .toLowerCase()
      .replace(/[^\p{L}\p{M}\p{N}]/gu, '') || name.trim()
  );
}

function spelled(name: string, parts: RegExp): string | undefined {
  const lower = name.normalize('NFC').toLowerCase();
  if (/^\w+$/.test(lower)) return lower;
  const asWord = (part: string): string => (part.match(WORD) ? part : `u${part.codePointAt(0)?.toString(16)}`);
  return lower
    .match(parts)
    ?.map((part) => MARKS.get(part) ?? asWord(part))
    .join('_');
}

/** `price_dollar` for `Price ($)`. */
export function signedName(name: string): string {
  return spelled(name, WORD_OR_SIGN) ?? fullName(name);
}

function fullName(name: string): string {
  return /^[\p{L}\p{M}\p{N}_]+$/u.test(name) ? name.toLowerCase() : (spelled(name, WORD_OR_ANY_MARK) ?? 'unnamed');
}

/** `unit_price` for ` Unit Price (€)`. */
export function snakeName(name: string): string {
  return spelled(name, WORD) ?? name.trim();
}

function plainName(name: string): string {
  return spelled(name, WORD) ?? signedName(name);
}

/** Each name in this spelling, or nothing where two names would share it. Letter case alone makes no second name. */
function unshared(names: readonly string[], spell: (name: string) => string): (string | undefined)[] {
  const owners = new Map<string, Set<string>>();
  const spellings = names.map(spell);
  for (const [index, spelling] of spellings.entries()) {
    owners.set(spelling, (owners.get(spelling) ?? new Set<string>()).add(names[index].toLowerCase()));
  }
  return spellings.map((spelling) => (owners.get(spelling)?.size === 1 ? spelling : undefined));
}

/** A column's name for each field. Signs, and then all marks, are spelled out only where fields differ in nothing else. */
export function columnNamesFor(fields: readonly string[]): string[] {
  const [plain, signed] = [plainName, signedName].map((spell) => unshared(fields, spell));
  return fields.map((field, index) => plain[index] ?? signed[index] ?? fullName(field));
}

/** The column that each field feeds: that of its name, or else one that is named after it, unless that would take a choice. */
export function matchColumns(fields: readonly string[], columns: readonly string[]): (string | undefined)[] {
  const matches: (string | undefined)[] = fields.map(() => undefined);
  const taken = new Set<string>();
  const lower = (name: string): string => name.toLowerCase();
  for (const spell of [lower, fullName, signedName, plainName, looseName]) {
    const keys = unshared(columns, spell === looseName ? looseName : lower);
    const free = new Map(columns.flatMap((column, index) => (taken.has(column) ? [] : [[keys[index], column]])));
    for (const [index, key] of unshared(fields, spell).entries()) {
      if (key !== undefined) matches[index] ??= free.get(key);
    }
    for (const column of matches) if (column !== undefined) taken.add(column);
    if (!matches.includes(undefined)) break;
  }
  return matches;
}
