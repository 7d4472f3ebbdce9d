// The changes of type that ALTER TABLE allows by default, with the values that Hive's ORC reader gives.

import { type Column, DoubleColumn } from '../../../columns/column.ts';
import { valueText } from '../../../columns/value-text.ts';
import type { HiveType } from '../../../schema/types.ts';
import type { ColumnReader } from './column-reader.ts';
import { appendDecimal } from './decimal-reader.ts';
import { Refusal } from './faults.ts';
import { fitText } from './text.ts';

/** Appends one value that is not null. */
type Conversion = (row: number) => void;

const INTEGERS: readonly HiveType['kind'][] = ['tinyint', 'smallint', 'int', 'bigint'];
const JAVA_DOUBLE = /^[\0- ]*([+-]?(?:NaN|Infinity)|[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?[fFdD]?)[\0- ]*$/;
const HEXADECIMAL = /^[\0- ]*[+-]?0x[\da-f.]+p/i;

export const REWRITE_FIX = 'Have Hive rewrite the old files, with a major compaction or INSERT OVERWRITE.';

export function isText({ kind }: HiveType): boolean {
  return kind === 'string' || kind === 'varchar' || kind === 'char';
}

/** True also for the same type. */
export function widensInteger(from: HiveType, to: HiveType): boolean {
  return INTEGERS.includes(from.kind) && INTEGERS.indexOf(from.kind) <= INTEGERS.indexOf(to.kind);
}

/** Has `reader` fill `source`, and converts that into `target`. Undefined if there is no such conversion. */
export function convertingReader(
  reader: ColumnReader,
  source: Column,
  target: Column,
  name: string,
  asHive3: boolean,
): ColumnReader | undefined {
  const convert = (asHive3 ? hive3ConversionOf : conversionOf)(source, target, name);
  return (
    convert && {
      open: (stripe) => reader.open(stripe),
      seek: (positionsOf) => reader.seek(positionsOf),
      read(count: number, parent?: Uint8Array): void {
        const first = target.length;
        source.truncate(0);
        reader.read(count, parent);
        for (let row = 0; row < count; row++) {
          if (source.present[row] === 1) convert(row);
          else target.appendNull();
        }
        if (target.layout === 'bytes') fitText(target, first, target.type);
      },
    }
  );
}

function conversionOf(source: Column, target: Column, name: string): Conversion | undefined {
  const { kind } = source.type;
  const isInteger = INTEGERS.includes(kind);
  if (source.layout === 'int' && widensInteger(source.type, target.type)) {
    if (target.layout === 'int') return (row) => target.append(source.values[row]);
    if (target.layout === 'long') return (row) => target.appendNumber(source.values[row]);
  }
  if (isInteger && target.type.kind === 'decimal' && (target.layout === 'long' || target.layout === 'wideDecimal')) {
    return (row) => appendDecimal(target, BigInt(valueText(source, row)), 0);
  }
  if (target.layout === 'double' && (isInteger || kind === 'decimal')) {
    const round = target.type.kind === 'float' ? Math.fround : Number;
    return (row) => target.append(round(Number(valueText(source, row))));
  }
  if (target.layout === 'double' && target.type.kind === 'double' && source.layout === 'bytes' && isText(source.type)) {
    return (row) => appendParsed(target, source.textAt(row), name);
  }
  if (target.layout !== 'bytes' || !isText(target.type)) return undefined;
  if (isInteger || kind === 'decimal' || kind === 'date' || kind === 'timestamp') {
    return (row) => target.appendText(valueText(source, row));
  }
  if (source.layout !== 'double') return undefined;
  return (row) => {
    if (Number.isNaN(source.values[row])) target.appendNull();
    else target.appendText(doubleText(source.values[row], name));
  };
}

/** Hive 3.1 takes a FLOAT for what Java prints, and prints a TIMESTAMP in the server's zone, which is not known here. */
function hive3ConversionOf(source: Column, target: Column, name: string): Conversion | undefined {
  if (source.type.kind === 'timestamp') return undefined;
  const convert = conversionOf(source, target, name);
  if (source.layout !== 'double' || source.type.kind !== 'float') return convert;
  if (target.layout === 'double') return (row) => target.append(printedFloat(source, row, name));
  return (
    convert &&
    ((row) => {
      source.values[row] = printedFloat(source, row, name);
      convert(row);
    })
  );
}

/** The number that Java 8 prints for a FLOAT. That is not always the shortest which stands for it. */
function printedFloat(floats: DoubleColumn, row: number, name: string): number {
  const value = floats.values[row];
  const size = Math.abs(value);
  if (size === 0 || !Number.isFinite(size)) return value;
  const power = Math.floor(Math.log2(size));
  if (power > 62 || power < -126 || (power < -11 && size === 2 ** power)) {
    throw new Refusal(`column ${name} was a FLOAT, and Hive 3.1's digits for ${value} are not known`, REWRITE_FIX);
  }
  if (power >= 25) {
    const unit = 10n ** BigInt(Math.floor((power - 25) * Math.log10(2)));
    return Math.sign(value) * Number(((BigInt(size) + unit / 2n) / unit) * unit);
  }
  const shortest = Number(valueText(floats, row));
  // Java rounds a tie to an even digit, and JavaScript away from zero.
  const [, kept, last, exponent] = /^(.*)([02468])5(e.*)$/.exec(value.toExponential()) ?? [];
  const isTie = kept !== undefined && shortest === Number(kept + (Number(last) + 1) + exponent);
  return isTie ? Number(kept + last + exponent) : shortest;
}

function appendParsed(target: DoubleColumn, text: string, name: string): void {
  if (HEXADECIMAL.test(text))
    throw new Refusal(`column ${name} became a DOUBLE, and holds a hexadecimal number`, REWRITE_FIX);
  const number = JAVA_DOUBLE.exec(text)?.[1];
  if (number === undefined) target.appendNull();
  else target.append(Number.parseFloat(number));
}

const oneDouble = new DoubleColumn({ kind: 'double' });

/** Before version 19, Java prints more digits than are needed for some long or large numbers. */
function doubleText(value: number, name: string): string {
  const size = Math.abs(value);
  const isCertain = size >= 1e-3 && size < 1e15 && Number(value.toPrecision(15)) === value;
  if (!isCertain && size !== 0 && size !== Infinity) {
    throw new Refusal(
      `column ${name} became text, and Hive's text for ${value} depends on its version of Java`,
      REWRITE_FIX,
    );
  }
  oneDouble.values[0] = value;
  return valueText(oneDouble, 0);
}
