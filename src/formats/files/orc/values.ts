import type { Column } from '../../../columns/column.ts';
import type { Field, HiveType } from '../../../schema/types.ts';
import { membersOf } from '../../orc/reading/projection.ts';
import { Moment } from '../../records/values/moment.ts';
import { decimalText } from '../../records/values/scalars.ts';
import { childTypes } from '../../writing/refusals.ts';
import { binaryJson, dateJson, itemsJson, keyJson, notLonger, numberJson, structJson, utf8Json } from '../json-text.ts';
import { Unsupported } from '../options.ts';

type Json = (row: number) => string;

const moment = new Moment();

function withScalars(fields: readonly Field[], change: (scalar: HiveType) => HiveType): Field[] {
  function changed(type: HiveType): HiveType {
    if (type.kind === 'struct') return { kind: 'struct', fields: withScalars(type.fields, change) };
    if (type.kind === 'array') return { kind: 'array', element: changed(type.element) };
    return type.kind === 'map' ? { kind: 'map', key: changed(type.key), value: changed(type.value) } : change(type);
  }
  return fields.map(({ name, type }) => ({ name, type: changed(type) }));
}

/** Types in which the reader mends nothing. Hive would mend bad UTF-8 and make a long DECIMAL NULL; a load rejects them. */
export function asStored(fields: readonly Field[]): Field[] {
  return withScalars(fields, (type) => {
    if (type.kind === 'string' || type.kind === 'varchar' || type.kind === 'char') return { kind: 'binary' };
    return type.kind === 'decimal' ? { ...type, precision: 38 } : type;
  });
}

/** An instant makes a TIMESTAMP, as it does from the other formats. */
export function forNewTable(fields: readonly Field[]): Field[] {
  return withScalars(fields, (type) => (type.kind === 'timestamptz' ? { kind: 'timestamp' } : type));
}

/** For a column that was read `asStored`. `type` is the file's, and `most` the longest text that may be built. */
export function jsonOf(column: Column, type: HiveType, most: number): Json {
  const json = valueJson(column, type, most);
  return (row) => (column.present[row] === 1 ? json(row) : 'null');
}

function valueJson(column: Column, type: HiveType, most: number): Json {
  switch (column.layout) {
    case 'int':
      if (type.kind === 'boolean') return (row) => String(column.values[row] === 1);
      return type.kind === 'date' ? (row) => dateJson(column.values[row]) : (row) => String(column.values[row]);
    case 'long':
    case 'wideDecimal':
      return (row) => decimalText(column.bigIntAt(row), type.kind === 'decimal' ? type.scale : 0);
    case 'double':
      return (row) => numberJson(column.values[row]);
    case 'timestamp':
      return (row) => {
        moment.set(type.kind === 'timestamp' ? 'clock' : 'instant', column.seconds[row], column.nanos[row], 0);
        return `"${moment}"`;
      };
    case 'bytes': {
      const json = type.kind === 'binary' ? binaryJson : utf8Json;
      return (row) => json(notLonger(column.data.subarray(column.offsets[row], column.offsets[row + 1]), most));
    }
    case 'struct': {
      const members = membersOf(type);
      const parts = members.map((member, at) => jsonOf(column.children[at], member.type, most));
      return structJson(
        members.map(({ name }) => name),
        parts,
        most,
      );
    }
    case 'list': {
      const element = jsonOf(column.elements, childTypes(type)[0], most);
      return (row) => `[${itemsOf(column.offsets, row, element, most)}]`;
    }
    case 'map': {
      const [key, value] = [column.keys, column.values].map((part, at) => jsonOf(part, childTypes(type)[at], most));
      const entry = (item: number): string => {
        if (column.keys.present[item] === 0) throw new Unsupported('a MAP with a NULL key');
        return `${keyJson(key(item))}:${value(item)}`;
      };
      return (row) => `{${itemsOf(column.offsets, row, entry, most)}}`;
    }
  }
}

function itemsOf(offsets: Uint32Array, row: number, json: Json, most: number): string {
  let item = offsets[row];
  return itemsJson(() => (item < offsets[row + 1] ? json(item++) : undefined), most);
}
