import { createRequire } from 'node:module';
import protobuf, { type Root } from 'protobufjs';
import {
  type EnumDeclaration,
  type FieldDeclaration,
  labelOf,
  type MessageDeclaration,
  type ProtoFile,
} from './declarations.ts';

// The parts of descriptor.proto that are read here.

interface FileProto {
  readonly name?: string;
  readonly package?: string;
  readonly syntax?: string;
  readonly dependency: string[];
  readonly publicDependency: number[];
  readonly messageType: MessageProto[];
  readonly enumType: EnumProto[];
  readonly options?: Options;
}

interface MessageProto {
  readonly name?: string;
  readonly field: FieldProto[];
  readonly nestedType: MessageProto[];
  readonly enumType: EnumProto[];
  readonly options?: Options;
}

interface FieldProto {
  readonly name?: string;
  readonly number?: number;
  readonly label?: string | number;
  readonly type?: string | number;
  readonly typeName?: string;
  readonly oneofIndex?: number;
  readonly options?: Options;
}

interface EnumProto {
  readonly name?: string;
  readonly value: { readonly name?: string; readonly number?: number }[];
}

interface Options {
  readonly mapEntry?: boolean;
  readonly features?: { readonly fieldPresence?: string };
  readonly '.confluent.fieldMeta'?: { readonly params?: Record<string, string> };
}

const FIELD_META = `syntax = "proto3"; package confluent;
  message Meta { map<string, string> params = 2; }
  extend google.protobuf.FieldOptions { Meta field_meta = 1088; }`;

let descriptors: Root | undefined;

function decoded<Shape>(message: string, bytes: Uint8Array): Shape {
  descriptors ??= protobuf.parse(
    FIELD_META,
    protobuf.Root.fromJSON(createRequire(import.meta.url)('protobufjs/google/protobuf/descriptor.json')),
  ).root;
  const type = descriptors.lookupType(`.google.protobuf.${message}`);
  return type.toObject(type.decode(bytes), { enums: String, arrays: true }) as Shape;
}

/** A registry holds the descriptor of one file, and protoc writes a set of them, each after those that it imports. */
export function filesOfDescriptor(bytes: Uint8Array): ProtoFile[] {
  const file = decoded<FileProto>('FileDescriptorProto', bytes);
  // A set has only field 1, which in a file is the name.
  const isSet = !file.syntax && !file.package && file.messageType.length + file.enumType.length === 0;
  const files =
    isSet && !file.dependency.length ? decoded<{ file: FileProto[] }>('FileDescriptorSet', bytes).file : [file];
  return files.map(fileOf);
}

function fileOf(file: FileProto): ProtoFile {
  return {
    name: file.name ?? '',
    package: file.package ?? '',
    imports: file.dependency,
    publicImports: file.publicDependency.map((index) => file.dependency[index]),
    messages: file.messageType.map((message) => messageOf(message, file)),
    enums: file.enumType.map(enumOf),
  };
}

function messageOf(message: MessageProto, file: FileProto): MessageDeclaration {
  return {
    name: message.name ?? '',
    fields: message.field.map((field) => fieldOf(field, file)),
    isMapEntry: message.options?.mapEntry === true,
    messages: message.nestedType.map((nested) => messageOf(nested, file)),
    enums: message.enumType.map(enumOf),
  };
}

function fieldOf(field: FieldProto, file: FileProto): FieldDeclaration {
  const { name = '', number = 0, label, type, typeName, oneofIndex, options } = field;
  const presence = options?.features?.fieldPresence ?? file.options?.features?.fieldPresence;
  return {
    name,
    number,
    type: typeName || keywordOf(type),
    label: labelOf(keywordOf(label), oneofIndex !== undefined, file.syntax === 'proto3', presence),
    oneof: oneofIndex?.toString(),
    params: options?.['.confluent.fieldMeta']?.params ?? {},
  };
}

/** `sint32` for TYPE_SINT32, and `repeated` for LABEL_REPEATED. */
function keywordOf(constant: string | number | undefined): string {
  return String(constant)
    .replace(/^[A-Z]+_/, '')
    .toLowerCase();
}

function enumOf({ name = '', value }: EnumProto): EnumDeclaration {
  return { name, values: value.map((each) => [each.name ?? '', each.number ?? 0]) };
}
