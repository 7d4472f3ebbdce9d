import type { HiveType } from '../../schema/types.ts';
import { joined } from '../byte-writer.ts';
import { childTypes } from '../writing/refusals.ts';
import { eventType } from './acid.ts';
import { ProtoWriter } from './protobuf.ts';
import type { OrcSettings } from './settings.ts';

export interface FileSchema {
  /** The type of each ORC column. */
  readonly types: readonly HiveType[];
  /** The `types` fields of the file's footer. */
  readonly footerFields: Uint8Array;
}

const TYPE_KINDS: Readonly<Record<HiveType['kind'], number>> = {
  boolean: 0,
  tinyint: 1,
  smallint: 2,
  int: 3,
  bigint: 4,
  float: 5,
  double: 6,
  string: 7,
  binary: 8,
  timestamp: 9,
  array: 10,
  map: 11,
  struct: 12,
  decimal: 14,
  date: 15,
  varchar: 16,
  char: 17,
  timestamptz: 18,
};

export function fileSchema({ acid, rowType }: OrcSettings): FileSchema {
  const types = flattened(acid ? eventType(rowType) : rowType);
  const out = new ProtoWriter();
  for (const [id, type] of types.entries()) {
    const message = out.open(4);
    out.uint(1, TYPE_KINDS[type.kind]);
    const children: number[] = [];
    let next = id + 1;
    for (const child of childTypes(type)) {
      children.push(next);
      next += flattened(child).length;
    }
    if (children.length > 0) out.packed(2, children);
    if (type.kind === 'struct') for (const field of type.fields) out.string(3, field.name);
    if (type.kind === 'char' || type.kind === 'varchar') out.uint(4, type.length);
    if (type.kind === 'decimal') {
      out.uint(5, type.precision);
      out.uint(6, type.scale);
    }
    out.close(message);
  }
  return { types, footerFields: joined(out) };
}

/** A type and all within it, in the order in which ORC numbers columns. */
function flattened(type: HiveType): HiveType[] {
  return [type, ...childTypes(type).flatMap(flattened)];
}
