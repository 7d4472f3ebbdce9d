import type { HiveType } from '../../../schema/types.ts';
import { Damage } from './faults.ts';
import type { Message } from './message.ts';

/** One of a file's columns, nested ones included. */
export interface FileColumn {
  readonly id: number;
  /** A STRUCT without members where `obstacle` is about the type. */
  readonly type: HiveType;
  readonly children: readonly FileColumn[];
  /** Why it cannot be read, as the rest of a sentence about it. */
  readonly obstacle?: string;
}

/** By Type.Kind. */
const KINDS = [
  'boolean',
  'tinyint',
  'smallint',
  'int',
  'bigint',
  'float',
  'double',
  'string',
  'binary',
  'timestamp',
  'array',
  'map',
  'struct',
  'union',
  'decimal',
  'date',
  'varchar',
  'char',
  'timestamptz',
] as const;

const DEEPEST = 200;
const MOST_DIGITS = 38;
/** Hive 0.11 gave a DECIMAL no precision or scale. */
const UNSTATED_DECIMAL: HiveType = { kind: 'decimal', precision: MOST_DIGITS, scale: 18 };
const NO_TYPE: HiveType = { kind: 'struct', fields: [] };

/** The tree of the footer's `types`, which lists each column before its children. */
export function readTypes(footer: Message): FileColumn {
  const types = footer.messages(4);
  const variants = footer.message(10)?.messages(3) ?? [];
  const encrypted = new Set(variants.map((variant) => variant.uint(1)));
  let next = 0;

  function read(id: number, depth: number): FileColumn {
    if (id !== next++ || id >= types.length || depth > DEEPEST) throw new Damage('its types do not form a tree');
    const children = types[id].uints(2).map((child) => read(child, depth + 1));
    const number = types[id].uint(1) ?? 0;
    const kind = KINDS.at(number);
    if (kind === undefined) return { id, type: NO_TYPE, children, obstacle: `has the unknown type number ${number}` };
    if (kind === 'union') return { id, type: NO_TYPE, children, obstacle: 'is a UNIONTYPE' };
    const type = typeOf(kind, types[id], children);
    return { id, type, children, obstacle: encrypted.has(id) ? 'is encrypted' : undefined };
  }
  return read(0, 0);
}

function typeOf(kind: HiveType['kind'], message: Message, children: readonly FileColumn[]): HiveType {
  const names = message.repeated(3);
  const expected = kind === 'struct' ? names.length : kind === 'map' ? 2 : kind === 'array' ? 1 : 0;
  if (children.length !== expected) throw new Damage(`a type ${kind} has ${children.length} parts`);
  switch (kind) {
    case 'struct':
      return { kind, fields: names.map((name, at) => ({ name: name.toString(), type: children[at].type })) };
    case 'array':
      return { kind, element: children[0].type };
    case 'map':
      return { kind, key: children[0].type, value: children[1].type };
    case 'char':
    case 'varchar':
      return { kind, length: message.uint(4) || (kind === 'char' ? 255 : 65_535) };
    case 'decimal': {
      const [precision, scale] = [message.uint(5), message.uint(6) ?? 0];
      if (!precision) return UNSTATED_DECIMAL;
      if (precision > MOST_DIGITS || scale > precision) throw new Damage(`it has a DECIMAL(${precision},${scale})`);
      return { kind, precision, scale };
    }
    default:
      return { kind };
  }
}
