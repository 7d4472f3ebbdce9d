import { TICKS_PER_SECOND, uuidText } from '../logical-types.ts';
import { counted } from '../values/counts.ts';
import { Decimal, Digits, digitsIn } from '../values/scalars.ts';
import { Base64, entriesOf, isList, isObject, Logical, memberOf, namesOf, type TypedValue } from '../values/typed.ts';
import { unscaledDecimal } from '../values/unscaled.ts';
import { JsonValue, type Unwrap } from './value.ts';

/** Those that a Decimal spells the same way, which minus zero is not. */
const PLAIN_DECIMAL = /^(?!-[0.]+$)-?(?:0|[1-9]\d{0,40})(?:\.\d{1,40})?$/;
const UUID_SUBTYPE = /^0?4$/;
/** A namespace, and then a name as Avro's users write those of types. */
const FULL_NAME = /^(?:[A-Za-z_]\w*\.)+[A-Z]\w*$/;

/** How JSON spells bytes. In Avro's JSON each character is one. */
export type BytesEncoding = 'base64' | 'latin1';

/** Debezium's decimal of any scale: `{"scale":3,"value":"MDk="}`. */
export function variableScaleDecimal(value: TypedValue, encoding: BytesEncoding = 'base64'): Decimal | undefined {
  if (namesOf(value).length !== 2) return undefined;
  const member = memberOf(value, 'value');
  const sent = member instanceof Base64 ? member.sent : member;
  const isRaw = encoding === 'latin1' && typeof sent === 'string' && !/[^\0-\xff]/.test(sent);
  return unscaledDecimal(isRaw ? Buffer.from(sent, encoding) : sent, memberOf(value, 'scale'));
}

/** The number or time that an object stands for. In a column of those it can mean nothing else, so it needs no setting. */
export function wrappedScalar(value: TypedValue): TypedValue | undefined {
  return variableScaleDecimal(value) ?? mongoScalar(value);
}

function mongoScalar(value: TypedValue): TypedValue | undefined {
  const [only, other] = entriesOf(value) ?? [];
  if (only === undefined || other !== undefined) return undefined;
  const [name, inner] = only;
  if (name === '$date') {
    const time = typeof inner === 'string' ? inner : (mongoNumber(memberOf(inner, '$numberLong')) ?? inner);
    return entriesOf(time) ? undefined : counted({ kind: 'instant', perSecond: TICKS_PER_SECOND.MILLIS }, time);
  }
  if (name === '$numberDecimal' && typeof inner === 'string' && PLAIN_DECIMAL.test(inner)) {
    return new Decimal(BigInt(inner.replace('.', '')), inner.split('.')[1]?.length ?? 0);
  }
  return typeof name === 'string' && /^\$number(?:Int|Long|Double|Decimal)$/.test(name)
    ? mongoNumber(inner)
    : undefined;
}

function mongoNumber(digits: TypedValue | undefined): TypedValue | undefined {
  if (typeof digits !== 'string') return typeof digits === 'number' || digits instanceof Digits ? digits : undefined;
  return /^(?:NaN|-?Infinity)$/.test(digits) ? Number(digits) : digitsIn(digits);
}

function mongoBinary(base64: TypedValue | undefined, subtype: TypedValue | undefined): TypedValue | undefined {
  if (typeof base64 !== 'string' || typeof subtype !== 'string') return undefined;
  const bytes = Buffer.from(base64, 'base64');
  return UUID_SUBTYPE.test(subtype) && bytes.length === 16 ? new Logical(uuidText(bytes, 0), base64) : base64;
}

/** MongoDB's extended JSON: canonical, relaxed, or the older strict form. What has two parts stays an object. */
function fromMongo(value: JsonValue): TypedValue {
  const plain = new JsonValue(value.bytes, value.start, value.end);
  const [first, second, third] = value.isArray ? [] : plain.entries;
  if (first === undefined || third !== undefined) return value;
  if (second) return mongoBinary(memberOf(plain, '$binary'), memberOf(plain, '$type')) ?? value;
  const [name, inner] = first;
  if (name === '$undefined') return null;
  if (name === '$binary') return mongoBinary(memberOf(inner, 'base64'), memberOf(inner, 'subType')) ?? value;
  const isText = typeof inner === 'string' && ['$oid', '$uuid', '$symbol', '$code'].includes(name as string);
  return isText ? inner : (mongoScalar(plain) ?? value);
}

/** Avro's JSON encoding names the branch of each union: `{"string":"a"}`. */
function fromAvro(value: JsonValue): TypedValue {
  const [only, other] = value.isArray ? [] : new JsonValue(value.bytes, value.start, value.end).entries;
  if (only === undefined || other !== undefined) return value;
  const [name, inner] = only as [string, TypedValue];
  if (!isBranch(name, inner)) return value;
  if (name === 'bytes') return Buffer.from(inner as string, 'latin1');
  return inner instanceof JsonValue ? new JsonValue(inner.bytes, inner.start, inner.end, fromAvro) : inner;
}

function isBranch(name: string, inner: TypedValue): boolean {
  if (name === 'string') return typeof inner === 'string';
  if (name === 'bytes') return typeof inner === 'string' && !/[^\0-\xff]/.test(inner);
  if (name === 'boolean') return typeof inner === 'boolean';
  if (name === 'array' || name === 'map') return name === 'array' ? isList(inner) : isObject(inner);
  if (['int', 'long', 'float', 'double'].includes(name)) return inner !== null && entriesOf(inner) === undefined;
  return FULL_NAME.test(name) && (isObject(inner) || typeof inner === 'string');
}

export const WRAPPERS = { mongodb: fromMongo, avro: fromAvro } as const satisfies Record<string, Unwrap>;
