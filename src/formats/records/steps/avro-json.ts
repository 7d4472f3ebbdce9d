import { variableScaleDecimal } from '../json/wrappers.ts';
import { blame, fault } from '../rejections.ts';
import { routeToMembers } from '../routes.ts';
import { entriesOf, isObject, shownValue, textOf } from '../values/typed.ts';
import type { Screen } from '../values/write-value.ts';
import { unstatedBytes } from './unstated.ts';

const NOT_BYTES = fault('INVALID_VALUE', "is not bytes in Avro's JSON, where each character is one.");

/** What only a value's column can tell of Avro's JSON encoding: that text is bytes, or that a name is a union's branch. */
export const avroJsonScreen: Screen = (writer, value) => {
  if (writer.kind === 'struct') {
    const [only, other] = entriesOf(value) ?? [];
    const isBranch = only && !other && isObject(only[1]) && !routeToMembers(writer).member(textOf(only[0]));
    return isBranch ? only[1] : value;
  }
  if (isObject(value) && (writer.isNumber || writer.times)) return variableScaleDecimal(value, 'latin1') ?? value;
  const takesBytes = writer.kind === 'binary' || (writer.base64Scale !== undefined && !writer.isNested);
  if (takesBytes && typeof value === 'string' && /[^\0-\xff]/.test(value)) return blame(shownValue(value), NOT_BYTES);
  const bytes = takesBytes && typeof value === 'string' ? Buffer.from(value, 'latin1') : value;
  return bytes instanceof Uint8Array ? unstatedBytes(writer, bytes) : value;
};
