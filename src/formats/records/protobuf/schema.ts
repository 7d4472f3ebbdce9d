import { shownText } from '../rejections.ts';
import { BUILT_IN_FILES } from './built-in.ts';
import {
  type EnumDeclaration,
  type FieldDeclaration,
  invalidSchema,
  type MessageDeclaration,
  type ProtoFile,
  type Scope,
} from './declarations.ts';
import type { ProtoFiles } from './files.ts';
import { enumScalar, SCALARS, type Scalar } from './scalars.ts';
import { WELL_KNOWN, type WellKnown } from './well-known.ts';

export interface Message {
  readonly kind: 'message';
  /** With its package. */
  readonly name: string;
  readonly fields: MessageField[];
  readonly byNumber: Map<number, MessageField>;
  /** Its fields are then a key and a value. */
  readonly isMapEntry: boolean;
  readonly wellKnown: WellKnown | undefined;
}

export interface MessageField extends Omit<FieldDeclaration, 'type' | 'keyType'> {
  /** Its place in `fields`. */
  readonly index: number;
  readonly type: Scalar | Message;
}

type Declaration = MessageDeclaration | EnumDeclaration;

const LARGEST_FIELD_NUMBER = 2 ** 29 - 1;
const MAP_KEY = /^(?:string|bool|[su]?int\d+|s?fixed\d+)$/;

export function qualified(scope: string, name: string): string {
  return scope === '' ? name : `${scope}.${name}`;
}

/** All that a scope declares, at any depth, by full name. */
export function* declarationsIn(name: string, scope: Scope): Generator<readonly [string, Declaration]> {
  for (const each of scope.enums) yield [qualified(name, each.name), each];
  for (const each of scope.messages) {
    yield [qualified(name, each.name), each];
    yield* declarationsIn(qualified(name, each.name), each);
  }
}

const BUILT_IN = new Map(BUILT_IN_FILES.flatMap((file) => [...declarationsIn(file.package, file)]));

/** Links a message to the types that it uses. Whatever else its files declare may have faults. */
export function linkMessage(files: ProtoFiles, name: string): Message {
  return new Linker(files).link(name);
}

class Linker {
  readonly #files: ProtoFiles;
  readonly #declared = new Map<string, Declaration>();
  readonly #homes = new Map<string, ProtoFile>();
  readonly #sights = new Map<ProtoFile, Set<string>>();
  readonly #declaredTwice = new Set<string>();
  readonly #types = new Map<string, Scalar | Message>();
  /** A list and no recursion, since a chain of messages may be of any length. */
  readonly #unlinked: (readonly [Message, readonly FieldDeclaration[]])[] = [];

  constructor(files: ProtoFiles) {
    this.#files = files;
    for (const file of files.byName.values()) {
      for (const [name, declaration] of declarationsIn(file.package, file)) {
        const other = this.#declared.get(name);
        if (other && JSON.stringify(other) !== JSON.stringify(declaration)) this.#declaredTwice.add(name);
        this.#declared.set(name, declaration);
        this.#homes.set(name, file);
      }
    }
  }

  link(name: string): Message {
    const root = this.#typeNamed(name);
    if (root?.kind !== 'message' || root.isMapEntry) throw invalidSchema(`${shownText(name)} is not a message`);
    for (const [message, fields] of this.#unlinked) this.#addFields(message, fields);
    return root;
  }

  #addFields(message: Message, declared: readonly FieldDeclaration[]): void {
    const names = new Set<string>();
    for (const [index, declaration] of declared.entries()) {
      const { name, number, label, oneof, params } = declaration;
      const place = shownText(`${message.name}.${name}`);
      if (message.byNumber.has(number) || names.has(name) || number < 1 || number > LARGEST_FIELD_NUMBER) {
        throw invalidSchema(`the field ${place} has no name and number of its own`);
      }
      const type = this.#typeOf(declaration, message, place);
      if (type.kind === 'message' && type.isMapEntry && label !== 'repeated') {
        throw invalidSchema(`the field ${place} is one entry of a map`);
      }
      const field = { name, number, label, oneof, params, index, type };
      names.add(name);
      message.fields.push(field);
      message.byNumber.set(number, field);
    }
  }

  #typeOf(field: FieldDeclaration, { name: scope }: Message, place: string): Scalar | Message {
    if (field.keyType !== undefined) return this.#entry(scope, field.keyType, field.type);
    const type = SCALARS.get(field.type) ?? this.#lookUp(field.type, scope);
    if (type) return type;
    const imports = this.#files.missing.slice(0, 5).map(shownText).join(', ');
    const hint = imports && `, and these imports were not found: ${imports}`;
    throw invalidSchema(`the type ${shownText(field.type)} of the field ${place} is not defined${hint}`);
  }

  /** From the innermost scope outwards. A type in a file that is not imported hides none in a file that is. */
  #lookUp(reference: string, scope: string): Scalar | Message | undefined {
    if (reference.startsWith('.')) return this.#typeNamed(reference.slice(1));
    const names: string[] = [];
    for (let outer = scope; ; outer = outer.slice(0, Math.max(outer.lastIndexOf('.'), 0))) {
      const name = qualified(outer, reference);
      if (this.#declared.has(name) || BUILT_IN.has(name)) names.push(name);
      if (outer === '') break;
    }
    const chosen = names.length > 1 ? names.find((name) => this.#sees(scope, name)) : undefined;
    return names.length === 0 ? undefined : this.#typeNamed(chosen ?? names[0]);
  }

  /** A file sees its own types, those of its imports, and those that they pass on. */
  #sees(user: string, name: string): boolean {
    const [file, home] = [this.#homes.get(user), this.#homes.get(name)];
    if (!file || !home || file === home) return true;
    let sight = this.#sights.get(file);
    if (!sight) {
      sight = new Set(file.imports);
      for (const each of sight) for (const next of this.#files.byName.get(each)?.publicImports ?? []) sight.add(next);
      this.#sights.set(file, sight);
    }
    return sight.has(home.name);
  }

  #typeNamed(name: string): Scalar | Message | undefined {
    const known = this.#types.get(name);
    if (known) return known;
    // A well-known type is read by the places of its fields, so no other definition may stand in.
    const own = WELL_KNOWN.has(name) ? undefined : this.#declared.get(name);
    if (own && this.#declaredTwice.has(name)) throw invalidSchema(`${shownText(name)} is defined in two ways`);
    const declaration = own ?? BUILT_IN.get(name);
    if (declaration === undefined) return undefined;
    const type = 'values' in declaration ? enumScalar(name, declaration) : this.#declare(name, declaration);
    this.#types.set(name, type);
    return type;
  }

  #declare(name: string, { fields, isMapEntry }: MessageDeclaration): Message {
    if (!isMapEntry) return this.#message(name, fields, false);
    const [key, value] = [1, 2].map((number) => fields.find((field) => field.number === number));
    if (!key || !value || !MAP_KEY.test(key.type)) throw invalidSchema(`${shownText(name)} is not a map's entry`);
    return this.#entry(name, key.type, value.type);
  }

  #entry(scope: string, keyType: string, valueType: string): Message {
    const key = { name: 'key', number: 1, type: keyType, label: 'implicit', params: {} } as const;
    return this.#message(scope, [key, { ...key, name: 'value', number: 2, type: valueType }], true);
  }

  #message(name: string, fields: readonly FieldDeclaration[], isMapEntry: boolean): Message {
    const wellKnown = isMapEntry ? undefined : WELL_KNOWN.get(name);
    const message: Message = { kind: 'message', name, fields: [], byNumber: new Map(), isMapEntry, wellKnown };
    this.#unlinked.push([message, fields]);
    return message;
  }
}
