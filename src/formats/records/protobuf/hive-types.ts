import type { Field, HiveType } from '../../../schema/types.ts';
import type { Message, MessageField } from './schema.ts';

const STRING: HiveType = { kind: 'string' };
/** Messages can be used over and over, so a short schema can stand for an enormous type. */
const MOST_MEMBERS = 10_000;
const DEEPEST = 50;

/** A column for each field. What Hive has no type for, such as a message inside itself, is STRING and holds JSON text. */
export function hiveFieldsOf(root: Message): Field[] {
  let members = 0;

  function fieldsOf(message: Message, open: readonly Message[]): Field[] {
    members += message.fields.length;
    const within = [...open, message];
    return message.fields.map((field) => ({ name: field.name, type: typeOf(field, within) }));
  }

  function typeOf(field: MessageField, open: readonly Message[]): HiveType {
    const { type, label } = field;
    if (type.kind === 'message' && type.isMapEntry) {
      const [key, value] = type.fields.map((part) => typeOf(part, open));
      return { kind: 'map', key, value };
    }
    return label === 'repeated' ? { kind: 'array', element: elementOf(field, open) } : elementOf(field, open);
  }

  function elementOf({ type, params }: MessageField, open: readonly Message[]): HiveType {
    if (type.kind === 'scalar') return type.hiveType;
    if (type.wellKnown) return type.wellKnown.type?.(params) ?? typeOf(type.fields[0], open);
    const isText = open.includes(type) || type.fields.length === 0 || open.length > DEEPEST || members > MOST_MEMBERS;
    return isText ? STRING : { kind: 'struct', fields: fieldsOf(type, open) };
  }

  return fieldsOf(root, []);
}
