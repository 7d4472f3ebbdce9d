import type { BytesColumn, Column } from './column.ts';

const MILLISECONDS_PER_DAY = 86_400_000;

/** Hive's canonical text of a scalar that is not null, as in a partition's name. BINARY is given in base64. */
export function valueText(column: Column, row: number): string {
  const { type } = column;
  switch (column.layout) {
    case 'int': {
      const value = column.values[row];
      if (type.kind === 'boolean') return String(value === 1);
      return type.kind === 'date' ? new Date(value * MILLISECONDS_PER_DAY).toISOString().slice(0, -14) : String(value);
    }
    case 'long':
    case 'wideDecimal':
      return decimalText(column.bigIntAt(row), type.kind === 'decimal' ? type.scale : 0);
    case 'double':
      return floatingText(column.values[row], type.kind === 'float');
    case 'timestamp': {
      const clock = timestampText(column.seconds[row], column.nanos[row]);
      return type.kind === 'timestamp' ? clock : `${clock}${column.nanos[row] === 0 ? '.0' : ''} UTC`;
    }
    case 'bytes':
      if (type.kind === 'binary') return column.data.toString('base64', column.offsets[row], column.offsets[row + 1]);
      return column.textAt(row) + ' '.repeat(paddingOf(column, row));
    default:
      throw new TypeError(`A value of type ${type.kind} has no text of its own.`);
  }
}

/** Any value for people to read. An ARRAY, a MAP or a STRUCT is JSON. */
export function cellText(column: Column, row: number): string | null {
  if (column.present[row] === 0) return null;
  if (column.layout === 'struct') {
    return `{${column.children.map((member, at) => `${JSON.stringify(column.fields[at].name)}:${partText(member, row)}`)}}`;
  }
  if (column.layout !== 'list' && column.layout !== 'map') return valueText(column, row);
  const items = Array.from(
    { length: column.offsets[row + 1] - column.offsets[row] },
    (_, at) => column.offsets[row] + at,
  );
  if (column.layout === 'list') return `[${items.map((item) => partText(column.elements, item))}]`;
  return `{${items.map((item) => `${JSON.stringify(cellText(column.keys, item))}:${partText(column.values, item)}`)}}`;
}

function partText(column: Column, row: number): string {
  const text = cellText(column, row);
  const isQuoted = column.layout === 'bytes' || column.layout === 'timestamp' || column.type.kind === 'date';
  return text === null || isQuoted ? JSON.stringify(text) : text;
}

/** How many spaces a CHAR lacks of its full length. Zero for other types. */
export function paddingOf({ type, data, offsets }: BytesColumn, row: number): number {
  if (type.kind !== 'char') return 0;
  let padding = type.length;
  for (let at = offsets[row]; at < offsets[row + 1]; at++) if ((data[at] & 0xc0) !== 0x80) padding--;
  return Math.max(padding, 0);
}

/** Without zeros at the end of the fraction. */
export function decimalText(unscaled: bigint | number, scale: number): string {
  if (scale === 0) return String(unscaled);
  const digits = String(unscaled < 0 ? -unscaled : unscaled).padStart(scale + 1, '0');
  return (unscaled < 0 ? '-' : '') + digits.slice(0, -scale) + fraction(digits.slice(-scale));
}

function fraction(digits: string): string {
  return `.${digits}`.replace(/\.?0*$/, '');
}

function timestampText(seconds: number, nanos: number): string {
  const clock = new Date(seconds * 1000).toISOString().slice(0, -5).replace('T', ' ');
  return clock + fraction(String(nanos).padStart(9, '0'));
}

/** As Java prints it: always with a fraction, and with an exponent outside 0.001 to 10,000,000. */
function floatingText(exact: number, single: boolean): string {
  if (!Number.isFinite(exact)) return String(exact);
  if (exact === 0) return Object.is(exact, -0) ? '-0.0' : '0.0';
  const value = single ? shortestFloat(exact) : exact;
  const size = Math.abs(value);
  if (size >= 1e-3 && size < 1e7) return Number.isInteger(value) ? `${value}.0` : String(value);
  const [digits, exponent] = value.toExponential().split('e');
  return `${digits.includes('.') ? digits : `${digits}.0`}E${Number(exponent)}`;
}

function shortestFloat(value: number): number {
  for (let digits = 2; digits <= 9; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return rounded;
  }
  return value;
}
