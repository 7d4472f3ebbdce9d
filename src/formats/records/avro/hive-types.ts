import type { Field, HiveType } from '../../../schema/types.ts';
import { decimalType } from '../logical-types.ts';
import { type AvroRecord, type AvroType, withoutConnectTypes } from './schema.ts';

const STRING: HiveType = { kind: 'string' };
/** Named types can be used over and over, so a short schema can stand for an enormous type. */
const MOST_MEMBERS = 10_000;

/** A column for each field. What Hive has no type for, such as a recursive record, is STRING and holds JSON text. */
export function hiveFieldsOf(record: AvroRecord, hasEnvelope: boolean = false): Field[] {
  return new TypeMapper().fields(hasEnvelope ? record : withoutConnectTypes(record));
}

export function hiveTypeOf(type: AvroType): HiveType {
  return new TypeMapper().type(type);
}

class TypeMapper {
  readonly #open = new Set<AvroRecord>();
  #members = 0;

  fields(record: AvroRecord): Field[] {
    this.#members += record.fields.length;
    this.#open.add(record);
    const fields = record.fields.map(({ name, type }) => ({ name, type: this.type(type) }));
    this.#open.delete(record);
    return fields;
  }

  type(type: AvroType): HiveType {
    switch (type.kind) {
      case 'boolean':
      case 'int':
      case 'float':
      case 'double':
      case 'date':
        return { kind: type.kind };
      case 'long':
        return { kind: 'bigint' };
      case 'bytes':
        return { kind: 'binary' };
      case 'instant':
      case 'clock':
        return { kind: 'timestamp' };
      case 'decimal':
        return decimalType(type.precision, type.scale);
      case 'array':
        return { kind: 'array', element: this.type(type.items) };
      case 'map':
        return { kind: 'map', key: STRING, value: this.type(type.items) };
      case 'connect':
        return type.logical.type;
      case 'union':
        return this.#union(type.branches.filter(({ kind }) => kind !== 'null'));
      case 'record':
        return this.#open.has(type) || type.fields.length === 0 || this.#members > MOST_MEMBERS
          ? STRING
          : { kind: 'struct', fields: this.fields(type) };
      default:
        return STRING;
    }
  }

  #union(branches: readonly AvroType[]): HiveType {
    if (branches.length === 1) return this.type(branches[0]);
    const allAre = (...kinds: string[]): boolean => branches.every(({ kind }) => kinds.includes(kind));
    if (branches.length === 0) return STRING;
    if (allAre('int', 'long')) return { kind: 'bigint' };
    if (allAre('int', 'float', 'double')) return { kind: 'double' };
    return allAre('bytes') ? { kind: 'binary' } : STRING;
  }
}
