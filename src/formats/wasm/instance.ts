export interface WasmMemory {
  readonly buffer: ArrayBuffer;
  grow(pages: number): number;
}

/** An exported number, most often an address. */
export interface WasmGlobal {
  readonly value: number;
}

/** TypeScript declares this only along with the browser's globals. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { readonly exports: unknown };
};

const compiled = new Map<string, object>();

/** Starts a module from assembly/, with a memory of its own. V8 shares the machine code between threads. */
export function instantiate<Exports>(base64: string, host: object = {}): Exports & { readonly memory: WasmMemory } {
  const module = compiled.get(base64) ?? new WebAssembly.Module(Buffer.from(base64, 'base64'));
  compiled.set(base64, module);
  return new WebAssembly.Instance(module, { host }).exports as Exports & { memory: WasmMemory };
}
