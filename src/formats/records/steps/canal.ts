import type { HiveType } from '../../../schema/types.ts';
import type { Item, Operation } from '../decoder.ts';
import { decimalType, integerType } from '../logical-types.ts';
import { reject, shownText } from '../rejections.ts';
import {
  elementsOf,
  entriesOf,
  isList,
  Logical,
  mapOf,
  memberOf,
  shownValue,
  type TypedValue,
  textIn,
  textOf,
} from '../values/typed.ts';

const OPERATIONS: ReadonlyMap<unknown, Operation> = new Map<string, Operation>([
  ['INSERT', 'insert'],
  ['UPDATE', 'update'],
  ['DELETE', 'delete'],
  ['INIT', 'snapshot'],
  ['TRUNCATE', 'truncate'],
]);
const WITHOUT_ROWS = /^(?:QUERY|GTID|XACOMMIT|XAROLLBACK|MHEARTBEAT|TIDB_WATERMARK)$/;
const BYTES = /(?:blob|binary|geometry|point|linestring|polygon|collection)$/;
const INTEGER_BITS = new Map([
  ['tinyint', 8],
  ['smallint', 16],
  ['mediumint', 32],
  ['int', 32],
  ['integer', 32],
  ['bigint', 64],
]);

interface RowSchema {
  readonly text: string;
  readonly type: HiveType | undefined;
  /** For the columns whose text is not their value. */
  readonly readers: ReadonlyMap<TypedValue, TextReader>;
}

type TextReader = (text: string) => TypedValue;

/** Canal's flat messages. Each has the rows of one statement, with every value as text, and their types in MySQL. */
export class CanalChanges {
  #last: RowSchema | undefined;

  readonly open = ({ value: envelope }: Item): Item[] => {
    const kind = textIn(envelope, 'type') ?? '';
    const op = OPERATIONS.get(kind);
    const table = textIn(envelope, 'table');
    if (op === 'truncate') return [{ value: null, op, table, envelope }];
    if (memberOf(envelope, 'isDdl') === true || WITHOUT_ROWS.test(kind)) return [];
    const rows = memberOf(envelope, 'data') ?? (op === 'delete' ? memberOf(envelope, 'old') : null) ?? null;
    if (op === undefined || !isList(rows)) {
      throw reject(
        'MALFORMED_RECORD',
        `${shownValue(envelope)} is not a change from Canal: that has a \`type\` such as INSERT, and rows in \`data\`.`,
      );
    }
    const { type, readers } = this.#schemaOf(memberOf(envelope, 'mysqlType') ?? null);
    const olds = elementsOf(memberOf(envelope, 'old') ?? null);
    const parts = mapOf(entriesOf(envelope) ?? [], (entry) => entry);
    return elementsOf(rows).map((row, index) => {
      const value = readRow(row, readers);
      return {
        value,
        type,
        op,
        table,
        isStated: true,
        // Each row has the message that it would have had alone, or `old[0]` would be another row's.
        get envelope(): TypedValue {
          const old = index < olds.length ? [readRow(olds[index], readers)] : null;
          return new Map(parts).set('data', [value]).set('old', old);
        },
      };
    });
  };

  #schemaOf(mysqlTypes: TypedValue): RowSchema {
    const text = textOf(mysqlTypes);
    if (this.#last?.text === text) return this.#last;
    const columns = Array.from(entriesOf(mysqlTypes) ?? [], ([name, mysqlType]) => [textOf(name), textOf(mysqlType)]);
    const fields = columns.map(([name, mysqlType]) => ({ name, type: hiveTypeOf(mysqlType.toLowerCase()) }));
    const readers = new Map<TypedValue, TextReader>();
    for (const [at, [name, mysqlType]] of columns.entries()) {
      const read = fields[at].type.kind === 'binary' ? bytesOf : labelReader(mysqlType);
      if (read) readers.set(name, read);
    }
    this.#last = { text, type: fields.length > 0 ? { kind: 'struct', fields } : undefined, readers };
    return this.#last;
  }
}

function hiveTypeOf(mysqlType: string): HiveType {
  const [, name = '', precision, scale = '0'] = /^(\w+)(?:\((\d+)(?:,\s*(\d+))?\))?/.exec(mysqlType) ?? [];
  const bits = INTEGER_BITS.get(name);
  if (bits) return integerType(bits, !mysqlType.includes('unsigned'));
  if (name === 'decimal' && Number(precision) > 0) return decimalType(Number(precision), Number(scale));
  if (name === 'float' || name === 'double' || name === 'date') return { kind: name };
  if (name === 'datetime' || name === 'timestamp') return { kind: 'timestamp' };
  return { kind: BYTES.test(name) ? 'binary' : 'string' };
}

function readRow(row: TypedValue, readers: RowSchema['readers']): TypedValue {
  const entries = readers.size > 0 && !isList(row) ? entriesOf(row) : undefined;
  if (entries === undefined) return row;
  return mapOf(entries, ([name, sent]) => [
    name,
    typeof sent === 'string' ? (readers.get(name)?.(sent) ?? sent) : sent,
  ]);
}

/** Canal sends each byte as the character with its number. */
function bytesOf(text: string): Buffer {
  return Buffer.from(text, /[^\0-\xff]/.test(text) ? 'utf8' : 'latin1');
}

/** Canal sends an ENUM as its label's place, from 1, and a SET as a bit for each label. */
function labelReader(mysqlType: string): TextReader | undefined {
  const kind = /^(enum|set)\('/i.exec(mysqlType)?.[1].toLowerCase();
  if (kind === undefined) return undefined;
  const labels = Array.from(mysqlType.matchAll(/'([^']*(?:''[^']*)*)'/g), ([, label]) =>
    label.replace(/''|\\\\/g, (doubled) => doubled[0]),
  );
  return (sent) => {
    if (!/^-?\d{1,20}$/.test(sent)) return sent;
    const number = BigInt.asUintN(64, BigInt(sent));
    if (kind === 'enum' ? number > labels.length : number >> BigInt(labels.length) > 0) {
      throw reject('INVALID_VALUE', `${shownText(mysqlType)} has no label for ${sent}.`);
    }
    const isChosen = (at: bigint): boolean => (kind === 'enum' ? number === at + 1n : ((number >> at) & 1n) === 1n);
    return new Logical(labels.filter((_, at) => isChosen(BigInt(at))).join(), sent);
  };
}
