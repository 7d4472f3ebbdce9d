/** The same for `User Name`, `user_name` and `userName`. */
export function looseName(name: string): string {
  return (
    name
      .normalize('NFC')
      .toLowerCase()
      .replace(/[^\p{L}\p{M}\p{N}]/gu, '') || name.trim()
  );
}

/** A column's name for a header such as ` Unit Price (€)`: `unit_price`. It has the same loose name. */
export function snakeName(name: string): string {
  const words = name.normalize('NFC').toLowerCase();
  return /^\w+$/.test(words) ? words : (words.match(/[\p{L}\p{M}\p{N}]+/gu)?.join('_') ?? name.trim());
}
