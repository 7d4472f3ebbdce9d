import { unsupportedTable } from '../../errors.ts';
import type { HiveType } from '../../schema/types.ts';
import type { FileSpec } from '../writing/file-format.ts';
import { ONLY_WHILE_EMPTY } from '../writing/refusals.ts';

export const LINE_FEED = 0x0a;
export const CARRIAGE_RETURN = 0x0d;

/** How LazySimpleSerDe will read a table's lines. */
export interface Dialect {
  /** Between fields, then between the parts of each deeper level. */
  readonly separators: readonly number[];
  readonly escape: number | undefined;
  /** Hive reads escaped line ends either way, but without this its compactor would write them bare. */
  readonly escapesLineEnds: boolean;
  readonly nullMarker: Buffer;
  /** The last field takes the rest of the line, delimiters and all. */
  readonly lastTakesRest: boolean;
  readonly base64: boolean;
}

const BACKSLASH = 0x5c;
const USUAL_LEVELS = 8;
const EXTENDED_LEVELS = 24;

function range(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}

const DEEPER_SEPARATORS = [...range(4, 8), 11, ...range(14, 26), ...range(28, 31), ...range(128, 255)];

/** Hive takes a number from -128 to 127 as the byte itself, and otherwise the first character. */
function byteOf(value: string | undefined, fallback: number): number {
  if (!value) return fallback;
  const isNumber = /^[+-]?\d+$/.test(value) && Number(value) >= -128 && Number(value) <= 127;
  return (isNumber ? Number(value) : value.charCodeAt(0)) & 0xff;
}

/** How many separators a value of the type needs. */
function levelsOf(type: HiveType): number {
  if (type.kind === 'array') return 1 + levelsOf(type.element);
  if (type.kind === 'map') return 2 + levelsOf(type.value);
  return type.kind === 'struct' ? 1 + Math.max(...type.fields.map((field) => levelsOf(field.type))) : 0;
}

export function readDialect({ properties, columns }: FileSpec): Dialect {
  const isSet = (name: string): boolean => properties[name]?.toLowerCase() === 'true';
  const all = [
    byteOf(properties['field.delim'] ?? properties['serialization.format'], 1),
    byteOf(properties['collection.delim'], 2),
    byteOf(properties['mapkey.delim'], 3),
    ...DEEPER_SEPARATORS,
  ];
  let levels = isSet('hive.serialization.extend.nesting.levels') ? EXTENDED_LEVELS : USUAL_LEVELS;
  if (isSet('hive.serialization.extend.additional.nesting.levels')) levels = all.length;
  const needed = levelsOf({ kind: 'struct', fields: columns });
  if (needed > levels) {
    throw unsupportedTable(
      `The table's columns are nested ${needed} levels deep, and its text format has separators for ${levels}.`,
      "Set the SerDe property 'hive.serialization.extend.additional.nesting.levels'='true'.",
    );
  }
  const dialect: Dialect = {
    separators: all.slice(0, needed),
    escape: properties['escape.delim'] === undefined ? undefined : byteOf(properties['escape.delim'], BACKSLASH),
    escapesLineEnds: isSet('serialization.escape.crlf'),
    nullMarker: Buffer.from(properties['serialization.null.format'] ?? '\\N'),
    lastTakesRest: isSet('serialization.last.column.takes.rest'),
    base64: (properties['hive.serialization.decode.binary.as.base64'] ?? 'true').toLowerCase() === 'true',
  };
  checkMarks(dialect);
  checkProperties(properties);
  return dialect;
}

function checkMarks({ separators, escape: escapeByte, nullMarker }: Dialect): void {
  const marks = [...separators, LINE_FEED, CARRIAGE_RETURN];
  const ambiguous =
    new Set([...marks, escapeByte]).size <= marks.length ||
    marks.some((mark) => nullMarker.includes(mark)) ||
    (escapeByte !== undefined && (nullMarker.at(-1) === escapeByte || /[nr]/.test(String.fromCharCode(escapeByte))));
  if (ambiguous) {
    throw unsupportedTable(
      "The table's delimiters, escape character and null marker overlap, so Hive could not tell them apart.",
      `Give field.delim, collection.delim, mapkey.delim, escape.delim and serialization.null.format characters of their own. ${ONLY_WHILE_EMPTY}`,
    );
  }
}

function checkProperties(properties: FileSpec['properties']): void {
  const workable: Record<string, (value: string) => boolean> = {
    'line.delim': (value) => byteOf(value, LINE_FEED) === LINE_FEED,
    'textinputformat.record.delimiter': (value) => value === '\n',
    'serialization.encoding': (value) => /^utf-?8$/i.test(value),
    'skip.header.line.count': (value) => Number(value) === 0,
    'skip.footer.line.count': (value) => Number(value) === 0,
  };
  for (const [name, isWorkable] of Object.entries(workable)) {
    const value = properties[name];
    if (value !== undefined && !isWorkable(value)) {
      throw unsupportedTable(
        `The table has ${name}=${JSON.stringify(value)}, so Hive would not read back plain lines of UTF-8.`,
        `Remove that property. ${ONLY_WHILE_EMPTY}`,
      );
    }
  }
}
