import type { HiveType } from '../../../schema/types.ts';
import { integerType } from '../logical-types.ts';
import { reject } from '../rejections.ts';
import { Float32 } from '../values/scalars.ts';
import { Logical, type TypedValue } from '../values/typed.ts';
import type { EnumDeclaration } from './declarations.ts';
import { FIXED32, FIXED64, LENGTH, narrowed, VARINT, type WireReader } from './wire.ts';

/** Any type but a message. */
export interface Scalar {
  readonly kind: 'scalar';
  readonly name: string;
  readonly wireType: number;
  readonly hiveType: HiveType;
  readonly unset: TypedValue;
  read(wire: WireReader): TypedValue;
}

/** Protobuf's own readers drop the high bits of a number that was written as a wider type. */
function in32Bits(value: number | bigint, lowest: number): number {
  if (value >= lowest && value < lowest + 2 ** 32) return Number(value);
  throw reject('OUT_OF_RANGE', `${value} does not fit the 32 bits that the schema gives it.`);
}

const int32 = (value: number | bigint): number => in32Bits(value, -(2 ** 31));
const [INT, UINT] = [integerType(32, true), integerType(32, false)];
const [LONG, ULONG] = [integerType(64, true), integerType(64, false)];

const TABLE: readonly (readonly [string, number, HiveType, TypedValue, Scalar['read']])[] = [
  ['int32', VARINT, INT, 0, (wire) => int32(wire.signed())],
  ['sint32', VARINT, INT, 0, (wire) => int32(wire.zigzag())],
  ['uint32', VARINT, UINT, 0, (wire) => in32Bits(wire.varint(), 0)],
  ['int64', VARINT, LONG, 0, (wire) => wire.signed()],
  ['sint64', VARINT, LONG, 0, (wire) => wire.zigzag()],
  ['uint64', VARINT, ULONG, 0, (wire) => wire.varint()],
  ['bool', VARINT, { kind: 'boolean' }, false, (wire) => wire.varint() !== 0],
  ['sfixed32', FIXED32, INT, 0, (wire) => wire.bytes.readInt32LE(wire.take(4))],
  ['fixed32', FIXED32, UINT, 0, (wire) => wire.bytes.readUInt32LE(wire.take(4))],
  ['float', FIXED32, { kind: 'float' }, new Float32(0), (wire) => new Float32(wire.bytes.readFloatLE(wire.take(4)))],
  ['sfixed64', FIXED64, LONG, 0, (wire) => narrowed(wire.bytes.readBigInt64LE(wire.take(8)))],
  ['fixed64', FIXED64, ULONG, 0, (wire) => narrowed(wire.bytes.readBigUInt64LE(wire.take(8)))],
  ['double', FIXED64, { kind: 'double' }, 0, (wire) => wire.bytes.readDoubleLE(wire.take(8))],
  ['string', LENGTH, { kind: 'string' }, '', (wire) => wire.string()],
  ['bytes', LENGTH, { kind: 'binary' }, Buffer.alloc(0), (wire) => wire.binary()],
];

export const SCALARS: ReadonlyMap<string, Scalar> = new Map(
  TABLE.map(([name, wireType, hiveType, unset, read]) => [
    name,
    { kind: 'scalar', name, wireType, hiveType, unset, read },
  ]),
);

/** Text gets a value's name, or its digits if the schema has no name for it. A column of numbers gets the number. */
export function enumScalar(name: string, { values }: EnumDeclaration): Scalar {
  // Of several names for one number, the first counts.
  const named = new Map(values.toReversed().map(([symbol, number]) => [number, new Logical(symbol, number)]));
  const valueFor = (number: number): TypedValue => named.get(number) ?? new Logical(String(number), number);
  return {
    kind: 'scalar',
    name,
    wireType: VARINT,
    hiveType: { kind: 'string' },
    unset: valueFor(values.at(0)?.[1] ?? 0),
    read: (wire) => valueFor(int32(wire.signed())),
  };
}
