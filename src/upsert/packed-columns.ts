import { viewOf } from '../bytes.ts';
import type { Column } from '../columns/column.ts';

const ALIGNMENT = 8;

const aligned = (size: number): number => Math.ceil(size / ALIGNMENT) * ALIGNMENT;

/** Lays the columns' buffers end to end, alone in their ArrayBuffer. They never leave the process, so this is no format. */
export function packColumns(columns: readonly Column[]): Uint8Array {
  const parts = columns.flatMap(buffersOf);
  const bytes = new Uint8Array(parts.reduce((size, part) => size + aligned(part.byteLength), 0));
  let at = 0;
  for (const { buffer, byteOffset, byteLength } of parts) {
    bytes.set(new Uint8Array(buffer, byteOffset, byteLength), at);
    at += aligned(byteLength);
  }
  return bytes;
}

function buffersOf(column: Column): ArrayBufferView[] {
  const { length } = column;
  const present = column.present.subarray(0, length);
  switch (column.layout) {
    case 'int':
    case 'double':
      return [present, column.values.subarray(0, length)];
    case 'long':
      return [present, column.words.subarray(0, length * 2)];
    case 'wideDecimal':
      return [present, column.words.subarray(0, length * 4)];
    case 'timestamp':
      return [present, column.seconds.subarray(0, length), column.nanos.subarray(0, length)];
    case 'bytes':
      return [present, column.offsets.subarray(0, length + 1), column.data.subarray(0, column.end)];
    case 'list':
      return [present, column.offsets.subarray(0, length + 1), ...buffersOf(column.elements)];
    case 'map':
      return [present, column.offsets.subarray(0, length + 1), ...buffersOf(column.keys), ...buffersOf(column.values)];
    case 'struct':
      return [present, ...column.children.flatMap(buffersOf)];
  }
}

interface ViewType<View> {
  new (buffer: ArrayBufferLike, start: number, length: number): View;
  readonly BYTES_PER_ELEMENT: number;
}

/** Points the columns at what `packColumns` made of `rows` rows. They are then only for reading. */
export function viewColumns(columns: readonly Column[], packed: Uint8Array, rows: number): void {
  const { buffer, byteOffset } = packed.byteOffset % ALIGNMENT === 0 ? packed : new Uint8Array(packed);
  let at = byteOffset;
  function take<View>(Type: ViewType<View>, length: number): View {
    const view = new Type(buffer, at, length);
    at += aligned(length * Type.BYTES_PER_ELEMENT);
    return view;
  }

  function view(column: Column, length: number): void {
    column.length = length;
    column.present = take<Uint8Array>(Uint8Array, length);
    if ('offsets' in column) column.offsets = take<Uint32Array>(Uint32Array, length + 1);
    switch (column.layout) {
      case 'int':
        column.values = take<Int32Array>(Int32Array, length);
        break;
      case 'double':
        column.values = take<Float64Array>(Float64Array, length);
        break;
      case 'long':
      case 'wideDecimal':
        column.words = take<Int32Array>(Int32Array, length * (column.layout === 'long' ? 2 : 4));
        break;
      case 'timestamp':
        column.seconds = take<Float64Array>(Float64Array, length);
        column.nanos = take<Int32Array>(Int32Array, length);
        break;
      case 'bytes':
        column.capacity = column.end;
        column.data = Buffer.from(buffer, at, column.end);
        column.view = viewOf(column.data);
        at += aligned(column.end);
        break;
      case 'list':
        view(column.elements, column.end);
        break;
      case 'map':
        view(column.keys, column.end);
        view(column.values, column.end);
        break;
      case 'struct':
        for (const child of column.children) view(child, length);
    }
  }
  for (const column of columns) view(column, rows);
}
