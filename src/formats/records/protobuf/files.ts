import { statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { readSettingFile } from '../../../config/secret.ts';
import { messageOf } from '../../../errors.ts';
import type { RegisteredSchema } from '../decoder.ts';
import { invalidSchema, type ProtoFile } from './declarations.ts';
import { filesOfDescriptor } from './descriptor-file.ts';
import { fileOfText } from './text-file.ts';

/** A schema's own file, and all that it imports. */
export interface ProtoFiles {
  readonly main: ProtoFile;
  readonly byName: ReadonlyMap<string, ProtoFile>;
  /** Imports that were not found. Many only define options, so this is no fault until a type is missing. */
  readonly missing: readonly string[];
}

const BASE64 = /^[A-Za-z\d+/=\s]+$/;
/** No text has these, and no descriptor is without them. */
const CONTROL_CHARACTER = /[^\P{Cc}\s\u0080-\u009f]/u;
const IN_LIBRARY = /^google\/protobuf\/(?:api|descriptor|source_context|type)\.proto$/;
const BUILT_IN = /^(?:google\/(?:protobuf|type)|confluent)\//;

export function registeredFiles({ schema, references }: RegisteredSchema): ProtoFiles {
  // As in Confluent's client, the first reference with a name counts.
  const textOf = (name: string): string | undefined => references.find((each) => each.name === name)?.schema;
  return withImports(filesIn('', Buffer.from(schema)), (name) => {
    const text = textOf(name);
    return text === undefined ? undefined : Buffer.from(text);
  });
}

/** Imports are written from the root of a tree of files, so they are looked for beside the file and then above it. */
export function statedFiles(schemaFile: string): ProtoFiles {
  return withImports(filesIn('', readSchemaFile(schemaFile)), (name) => {
    if (name.split(/[/\\]/).includes('..')) return undefined;
    for (let folder = dirname(resolve(schemaFile)); ; folder = dirname(folder)) {
      if (isFile(join(folder, name))) return readSchemaFile(join(folder, name));
      if (folder === dirname(folder)) return undefined;
    }
  });
}

function withImports(given: readonly ProtoFile[], find: (name: string) => Buffer | undefined): ProtoFiles {
  const byName = new Map(given.map((file) => [file.name, file]));
  const absent = new Set<string>();
  // A Map's iterator also visits what is added on the way.
  for (const { imports } of byName.values()) {
    for (const name of imports) {
      if (byName.has(name) || absent.has(name)) continue;
      const bytes = find(name) ?? libraryFile(name);
      if (bytes) byName.set(name, { ...(filesIn(name, bytes).at(-1) as ProtoFile), name });
      else absent.add(name);
    }
  }
  return { main: given[given.length - 1], byName, missing: [...absent].filter((name) => !BUILT_IN.test(name)) };
}

/** At least one, from text, from a descriptor, or from that in base64. */
function filesIn(name: string, bytes: Buffer): ProtoFile[] {
  const text = bytes.toString();
  const isBase64 = BASE64.test(text) && text.trim() !== '';
  const isText = !isBase64 && !CONTROL_CHARACTER.test(text);
  let files: ProtoFile[];
  try {
    files = isText ? [fileOfText(name, text)] : filesOfDescriptor(isBase64 ? Buffer.from(text, 'base64') : bytes);
  } catch (error) {
    const kind = isText ? 'is not valid .proto text' : 'is neither .proto text nor a descriptor';
    throw invalidSchema(`${name || 'it'} ${kind}: ${messageOf(error).slice(0, 200)}`);
  }
  if (files.length === 0) throw invalidSchema(`${name || 'it'} is neither .proto text nor a descriptor`);
  return files;
}

function libraryFile(name: string): Buffer | undefined {
  return IN_LIBRARY.test(name)
    ? readSchemaFile(createRequire(import.meta.url).resolve(`protobufjs/${name}`))
    : undefined;
}

function readSchemaFile(path: string): Buffer {
  return readSettingFile(path, 'Protobuf schema');
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
