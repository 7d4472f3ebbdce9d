// biome-ignore lint/suspicious/noControlCharactersInRegex: Hive escapes them.
const ESCAPED = /[\x00-\x1f\x7f"#%'*/:=?\\{[\]^]/g;

function escaped(text: string): string {
  return text.replace(ESCAPED, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
}

/**
 * A partition's name and relative folder, such as `region=eu/hour=10%3A00`, escaped as Hive does.
 * Put the default partition's name in place of a null or empty value first.
 */
export function partitionName(columnNames: readonly string[], values: readonly string[]): string {
  return columnNames.map((name, index) => `${escaped(name.toLowerCase())}=${escaped(values[index])}`).join('/');
}

/** The values that a partition's name stands for. */
export function partitionValues(name: string): string[] {
  const unescaped = (value: string): string => value.replace(/%[0-7][\dA-F]/gi, decodeURIComponent);
  return name.split('/').map((part) => unescaped(part.slice(part.indexOf('=') + 1)));
}
