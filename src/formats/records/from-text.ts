import { type Column, createColumn } from '../../columns/column.ts';
import type { Field } from '../../schema/types.ts';
import type { Rejection } from '../record.ts';
import { within } from './rejections.ts';
import { ValueWriter } from './values/writer.ts';

/** A column of one row, such as for the value of a static partition. */
export function columnFromText(text: string, field: Field): Column | Rejection {
  const column = createColumn(field.type);
  const rejection = new ValueWriter(column).string(text);
  return rejection ? within(`Column ${field.name}`, rejection) : column;
}
