export type DecimalMark = '.' | ',';

/** Thousands are grouped by the other mark, a space of any width or an apostrophe; in India, lakhs too. */
const NUMBERS: Readonly<Record<DecimalMark, RegExp>> = {
  '.': /^([+-]?)(\d*|[1-9]\d{0,2}(?:(?:[,\s'’]\d{3})+|(?:,\d\d)+,\d{3}))(?:\.(\d*))?(e[+-]?\d+)?$/i,
  ',': /^([+-]?)(\d*|[1-9]\d{0,2}(?:[.\s'’]\d{3})+)(?:,(\d*))?(e[+-]?\d+)?$/i,
};
/** A typographic minus, an accountant's brackets, or the minus that SAP puts last. */
const NEGATIVE = /^(?:−(.+)|\((.+)\)|(.+)-)$/;
const LONGEST_NUMBER = 400;

/** A number as spreadsheets show it, with a decimal point and no grouping; undefined if it is none under this mark. */
export function plainDigits(text: string, mark: DecimalMark): string | undefined {
  const match = text.length <= LONGEST_NUMBER && NUMBERS[mark].exec(text.trim().replace(NEGATIVE, '-$1$2$3'));
  if (!match) return undefined;
  const [, sign, whole, fraction, exponent = ''] = match;
  if (!whole && !fraction) return undefined;
  return `${sign}${whole.replace(/\D/g, '')}${fraction === undefined ? '' : `.${fraction}`}${exponent}`;
}
