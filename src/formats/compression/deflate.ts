import type { ByteWriter } from '../byte-writer.ts';
import { instantiate, type WasmGlobal } from '../wasm/instance.ts';
import { DEFLATE_WASM } from './deflate-wasm.ts';

/** What assembly/formats/compression/deflate.ts exports. */
interface Compressor extends Record<'input' | 'output' | 'LARGEST_BLOCK', WasmGlobal> {
  deflate(size: number): number;
}

const compressor = instantiate<Compressor>(DEFLATE_WASM);

/** The most bytes that `deflate` takes at once. */
export const LARGEST_BLOCK: number = compressor.LARGEST_BLOCK.value;

const input = new Uint8Array(compressor.memory.buffer, compressor.input.value, LARGEST_BLOCK);
const output = new Uint8Array(compressor.memory.buffer, compressor.output.value, LARGEST_BLOCK);

/** Appends the bytes as one Deflate block. Returns false, and appends nothing, if that would not make them smaller. */
export function deflate(source: Uint8Array, start: number, end: number, target: ByteWriter): boolean {
  input.set(source.subarray(start, end));
  const written = compressor.deflate(end - start);
  if (written >= end - start) return false;
  target.append(output, 0, written);
  return true;
}
