// Compiles assembly/ into the modules that src/ imports. They are committed, so that installing needs no compiler.
// With --check it writes nothing, and fails if one is out of date.
import { readFileSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import asc from 'assemblyscript/asc';

/** `assembly/PATH.ts` becomes `src/PATH-wasm.ts`. */
const MODULES = [
  'formats/records/blocks/shredder',
  'formats/writing/texts',
  'formats/orc/orc',
  'formats/compression/deflate',
  'formats/compression/blocks',
];
const FLAGS = ['-O3', '--converge', '--noAssert', '--runtime', 'stub', '--enable', 'simd', '--use', 'abort='];

async function compile(path: string): Promise<Buffer> {
  let binary = Buffer.alloc(0);
  const { error, stderr } = await asc.main([`assembly/${path}.ts`, '--outFile', 'binary', ...FLAGS], {
    writeFile(_, contents): void {
      binary = Buffer.from(contents);
    },
  });
  if (error) throw new Error(`assembly/${path}.ts does not compile.\n${stderr}`);
  return binary;
}

for (const path of MODULES) {
  const file = `src/${path}-wasm.ts`;
  const lines = (await compile(path)).toString('base64').replace(/.{1,116}/g, '$&\n');
  const text = `/** Generated from assembly/${path}.ts. */\nexport const ${basename(path).toUpperCase()}_WASM: string = \`\n${lines}\`;\n`;
  if (!process.argv.includes('--check')) writeFileSync(file, text);
  else if (readFileSync(file, 'utf8') !== text) throw new Error(`${file} is out of date. Run \`npm run wasm\`.`);
}
