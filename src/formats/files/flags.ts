const UNLIKE_THEIR_OPTIONS: Readonly<Record<string, string>> = {
  onBadRow: '--bad-rows FILE',
  parse: '--parse COLUMN=PATTERN',
  columns: '--parse or --column',
  header: '--no-header',
  version: '--version-column',
};

/** An option as `hivestream load` takes it. */
export function asFlag(option: string, value?: string): string {
  const [, group, name] = /^(limit|column)s\.(.+)$/.exec(option) ?? [];
  if (group) return `--${group} ${name}=${value ?? 'VALUE'}`;
  const flag = UNLIKE_THEIR_OPTIONS[option] ?? `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
  return value === undefined ? flag : `${flag} ${value}`;
}
