import type { SchemaElement } from 'hyparquet';
import { alpDecode } from 'hyparquet/src/alp.js';
import { viewOf } from '../../../bytes.ts';
import { Unsupported } from '../options.ts';
import { bitsAt, Deltas, Runs } from './integers.ts';

/** A value of a physical type. INT96 and both kinds of byte array are bytes. */
export type Stored = boolean | number | bigint | Buffer;

type ValueAt = (bytes: Buffer, at: number) => Stored;

const FIXED: Readonly<Record<string, readonly [size: number, read: ValueAt]>> = {
  INT32: [4, (bytes, at) => bytes.readInt32LE(at)],
  INT64: [8, (bytes, at) => bytes.readBigInt64LE(at)],
  FLOAT: [4, (bytes, at) => bytes.readFloatLE(at)],
  DOUBLE: [8, (bytes, at) => bytes.readDoubleLE(at)],
};
const INT96_BYTES = 12;
/** Its decoder takes a page whole. Writers put some tens of thousands in one. */
const MOST_ALP_VALUES = 2 ** 22;

export function part(bytes: Buffer, start: number, length: number): Buffer {
  if (!(length >= 0 && start + length <= bytes.length)) throw new Error('a value lies outside its page');
  return bytes.subarray(start, start + length);
}

/** The bytes after a length of four bytes. */
export function prefixed(bytes: Buffer, at: number = 0): Buffer {
  return part(bytes, at + 4, bytes.readUInt32LE(at));
}

function fixedOf({ type = 'INT96', type_length }: SchemaElement): readonly [size: number, read: ValueAt] {
  const size = type === 'INT96' ? INT96_BYTES : (type_length ?? -1);
  return FIXED[type] ?? [size, (bytes, at) => part(bytes, at, size)];
}

/** PLAIN values by their index. */
export function plainValues(bytes: Buffer, element: SchemaElement, count: number): (index: number) => Stored {
  if (element.type === 'BOOLEAN') return (index) => bitsAt(bytes, index, 1) === 1;
  if (element.type !== 'BYTE_ARRAY') {
    const [size, read] = fixedOf(element);
    return (index) => read(bytes, index * size);
  }
  if (count * 4 > bytes.length) throw new Error('a page lacks some of its values');
  const starts = new Uint32Array(count);
  for (let index = 1; index < count; index++) {
    starts[index] = Math.min(starts[index - 1] + 4 + bytes.readUInt32LE(starts[index - 1]), bytes.length);
  }
  return (index) => prefixed(bytes, starts[index]);
}

/** Gives a page's values in turn, for each encoding but a dictionary's. `count` asks how many there are. */
export function valuesOf(bytes: Buffer, encoding: string, element: SchemaElement, count: () => number): () => Stored {
  let at = 0;
  switch (encoding) {
    case 'PLAIN': {
      if (element.type === 'BYTE_ARRAY') {
        return () => {
          const value = prefixed(bytes, at);
          at += 4 + value.length;
          return value;
        };
      }
      const valueAt = plainValues(bytes, element, 0);
      return () => valueAt(at++);
    }
    case 'RLE': {
      const runs = new Runs(prefixed(bytes), 1);
      return () => runs.next() === 1;
    }
    case 'DELTA_BINARY_PACKED': {
      const deltas = new Deltas(bytes);
      return element.type === 'INT32' ? () => Number(BigInt.asIntN(32, deltas.next())) : () => deltas.next();
    }
    case 'DELTA_LENGTH_BYTE_ARRAY':
      return afterTheirLengths(bytes);
    case 'DELTA_BYTE_ARRAY': {
      const [shared, suffix] = [new Deltas(bytes), afterTheirLengths(Deltas.after(bytes))];
      let value = Buffer.alloc(0);
      return () => {
        value = Buffer.concat([part(value, 0, Number(shared.next())), suffix()]);
        return value;
      };
    }
    case 'BYTE_STREAM_SPLIT': {
      const [size, read] = fixedOf(element);
      const [stride, value] = [count(), Buffer.from(part(bytes, 0, size))];
      return () => {
        for (let byte = 0; byte < size; byte++) value[byte] = bytes.readUInt8(byte * stride + at);
        at++;
        return read(value, 0);
      };
    }
    case 'ALP': {
      if (count() > MOST_ALP_VALUES) throw new Unsupported(`a page of more than ${MOST_ALP_VALUES} values in ALP`);
      const values = alpDecode({ view: viewOf(bytes), offset: 0 }, count(), element.type ?? 'DOUBLE');
      return () => values[at++];
    }
    default:
      throw new Unsupported(`a page in the encoding ${encoding}`);
  }
}

function afterTheirLengths(page: Buffer): () => Buffer {
  const [lengths, bytes] = [new Deltas(page), Deltas.after(page)];
  let at = 0;
  return () => {
    const value = part(bytes, at, Number(lengths.next()));
    at += value.length;
    return value;
  };
}
