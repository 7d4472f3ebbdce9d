import type { HiveType } from '../../../schema/types.ts';
import type { Item, Operation } from '../decoder.ts';
import { decimalType, integerType } from '../logical-types.ts';
import { reject } from '../rejections.ts';
import {
  elementsOf,
  entriesOf,
  isList,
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
  readonly binary: ReadonlySet<TypedValue>;
}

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
    const { type, binary } = this.#schemaOf(memberOf(envelope, 'mysqlType') ?? null);
    const olds = elementsOf(memberOf(envelope, 'old') ?? null);
    const parts = mapOf(entriesOf(envelope) ?? [], (entry) => entry);
    return elementsOf(rows).map((row, index) => {
      const value = withBytes(row, binary);
      return {
        value,
        type,
        op,
        table,
        isStated: true,
        // Each row has the message that it would have had alone, or `old[0]` would be another row's.
        get envelope(): TypedValue {
          const old = index < olds.length ? [withBytes(olds[index], binary)] : null;
          return new Map(parts).set('data', [value]).set('old', old);
        },
      };
    });
  };

  #schemaOf(mysqlTypes: TypedValue): RowSchema {
    const text = textOf(mysqlTypes);
    if (this.#last?.text === text) return this.#last;
    const fields = Array.from(entriesOf(mysqlTypes) ?? [], ([name, type]) => ({
      name: textOf(name),
      type: hiveTypeOf(textOf(type).toLowerCase()),
    }));
    const binary = new Set(fields.filter(({ type }) => type.kind === 'binary').map(({ name }) => name));
    this.#last = { text, type: fields.length > 0 ? { kind: 'struct', fields } : undefined, binary };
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
  return { kind: /(?:blob|binary)$/.test(name) ? 'binary' : 'string' };
}

/** Canal sends each byte as the character with its number. */
function withBytes(row: TypedValue, binary: ReadonlySet<TypedValue>): TypedValue {
  const entries = binary.size > 0 && !isList(row) ? entriesOf(row) : undefined;
  if (entries === undefined) return row;
  return mapOf(entries, ([name, value]) => {
    if (typeof value !== 'string' || !binary.has(name)) return [name, value];
    return [name, Buffer.from(value, /[^\0-\xff]/.test(value) ? 'utf8' : 'latin1')];
  });
}
