import { InvalidArgumentError } from 'commander';

/** The flags that build up a pipeline's nested settings. The load checks their names and values. */

type Settings = Readonly<Record<string, unknown>>;

export interface SettingFlags {
  readonly parse?: Readonly<Record<string, readonly string[]>>;
  readonly column?: Readonly<Record<string, Settings>>;
  readonly limit?: Settings;
}

function parts(text: string, shape: RegExp, example: string): string[] {
  const match = shape.exec(text);
  if (!match) throw new InvalidArgumentError(`Write it like ${example}.`);
  return [match[1].trim(), ...match.slice(2)];
}

export function addPattern(text: string, known: SettingFlags['parse'] = {}): SettingFlags['parse'] {
  const [name, pattern] = parts(text, /^([^=]+)=(.+)$/, 'day=dd/MM/yyyy');
  const column = name.toLowerCase();
  return { ...known, [column]: [...(Object.hasOwn(known, column) ? known[column] : []), pattern] };
}

export function addColumnSetting(text: string, known: SettingFlags['column'] = {}): SettingFlags['column'] {
  const [name, setting, value] = parts(text, /^([^=]+)\.(\w+)=(.*)$/s, 'day.format=yyyy-MM-dd');
  const column = name.toLowerCase();
  return { ...known, [column]: { ...known[column], [setting]: settingValue(setting, value) } };
}

/** `from` and `nullIf` take a list as `[a, b]`. A constant stays text, which any column can read. */
function settingValue(setting: string, text: string): unknown {
  const list = /^\[(.*)\]$/s.exec(text)?.[1].split(/\s*,\s*/);
  if (setting === 'nullIf') return list ?? [text];
  if (setting === 'from') return list ?? text;
  return setting === 'base64Scale' ? Number(text) : text;
}

/** A repeated flag adds to the list: a key that lost a column would make one row of many. */
export function addNames(text: string, known: readonly string[] = []): string[] {
  const names = text.split(',').map((name) => name.trim());
  if (names.includes('')) throw new InvalidArgumentError('Write it like shop,id.');
  return [...known, ...names];
}

export function addLimit(text: string, known: Settings = {}): Settings {
  const [name, value] = parts(text, /^(\w+)=(.+)$/, 'nesting=300');
  return { ...known, [name]: /^\d+$/.test(value) ? Number(value) : value };
}

export function columnsOf({ parse = {}, column = {} }: SettingFlags): Record<string, Settings> {
  const parsed = Object.entries(parse).map(([name, patterns]) => [name, { ...column[name], parse: patterns }]);
  return { ...column, ...Object.fromEntries(parsed) };
}
