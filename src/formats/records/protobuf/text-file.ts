import protobuf, { type Field, type NamespaceBase, type ReflectionObject, type Type } from 'protobufjs';
import { type FieldDeclaration, labelOf, type ProtoFile, type Scope } from './declarations.ts';

/** Only the library's parser is used. Its own look-up of names also finds types that are out of scope. */
export function fileOfText(name: string, text: string): ProtoFile {
  const { root, package: packageName = '', imports = [], weakImports = [] } = protobuf.parse(text, { keepCase: true });
  const home = packageName === '' ? root : root.define(packageName);
  const publicImports = publicImportsOf(text);
  return { name, package: packageName, imports: [...imports, ...weakImports], publicImports, ...scopeOf(home) };
}

/** The parser does not tell them from the others. Each is the tokens `import`, `public`, a quote and the name. */
function publicImportsOf(text: string): string[] {
  const { next } = protobuf.tokenize(text, false);
  const tokens: string[] = [];
  for (let token = next(); token !== null; token = next()) tokens.push(token);
  return tokens.filter((_, at) => tokens[at - 3] === 'import' && tokens[at - 2] === 'public');
}

/** `top` is the outermost message, which the library has given the file's edition and features. */
function scopeOf({ nestedArray }: NamespaceBase, top?: TopMessage): Scope {
  const types = nestedArray.filter((each) => each instanceof protobuf.Type);
  const enums = nestedArray.filter((each) => each instanceof protobuf.Enum);
  return {
    messages: types.map((type) => {
      const file = top ?? { isProto3: (type.toJSON().edition ?? 'proto3') === 'proto3', presence: presenceOf(type) };
      const own = type.fieldsArray.filter(({ declaringField }) => !declaringField);
      return {
        name: type.name,
        fields: own.map((field) => fieldOf(field, type, file)),
        isMapEntry: type.getOption('map_entry') === true,
        ...scopeOf(type, file),
      };
    }),
    enums: enums.map(({ name, values }) => ({ name, values: Object.entries(values) })),
  };
}

interface TopMessage {
  readonly isProto3: boolean;
  readonly presence: unknown;
}

function fieldOf(field: Field, message: Type, { isProto3, presence }: TopMessage): FieldDeclaration {
  const { name, id, type, rule, partOf } = field as Field & { rule?: string };
  // protoc names a group's field in lower case throughout.
  const isGroup = (message.get(type) as { group?: boolean } | null)?.group && name.toLowerCase() === type.toLowerCase();
  const keyType = field instanceof protobuf.MapField ? field.keyType : undefined;
  return {
    name: isGroup ? name.toLowerCase() : name,
    number: id,
    type,
    label: labelOf(keyType ? 'repeated' : rule, partOf !== null, isProto3, presenceOf(field) ?? presence),
    oneof: partOf?.name,
    keyType,
    params: paramsOf(field),
  };
}

function presenceOf({ options }: ReflectionObject): unknown {
  return options?.features?.field_presence;
}

function paramsOf({ parsedOptions }: Field): FieldDeclaration['params'] {
  const metas = (parsedOptions ?? []).map((each) => each['(confluent.field_meta)'] ?? each['(.confluent.field_meta)']);
  return Object.fromEntries(metas.flatMap((meta) => meta?.params ?? []).map(({ key, value }) => [key, String(value)]));
}
