import { HivestreamError } from '../../../errors.ts';

/** One file of a schema, from its text or its descriptor. The names of types are as it wrote them. */
export interface ProtoFile extends Scope {
  readonly name: string;
  readonly package: string;
  readonly imports: readonly string[];
  /** Those of them that it passes on to the files that import it. */
  readonly publicImports: readonly string[];
}

export interface Scope {
  /** In the order that Confluent's message indexes count them. */
  readonly messages: readonly MessageDeclaration[];
  readonly enums: readonly EnumDeclaration[];
}

export interface MessageDeclaration extends Scope {
  readonly name: string;
  readonly fields: readonly FieldDeclaration[];
  readonly isMapEntry: boolean;
}

export interface EnumDeclaration {
  readonly name: string;
  readonly values: readonly (readonly [name: string, number: number])[];
}

/** An `optional` field tracks presence, and an `implicit` one has its default when unset, unless it is a message. */
export type Label = 'implicit' | 'optional' | 'required' | 'repeated';

export interface FieldDeclaration {
  readonly name: string;
  readonly number: number;
  readonly type: string;
  readonly label: Label;
  readonly oneof?: string | undefined;
  /** Of `map<key, type>` in text. A descriptor has a repeated entry in its place. */
  readonly keyType?: string | undefined;
  /** The `params` of Confluent's `field_meta`. */
  readonly params: Readonly<Record<string, string>>;
}

/** `presence` is the feature `field_presence` of the field, or else of its file. */
export function labelOf(rule: string | undefined, isInOneof: boolean, isProto3: boolean, presence: unknown): Label {
  if (rule === 'repeated' || rule === 'required') return rule;
  if (isInOneof) return 'optional';
  if (presence === 'LEGACY_REQUIRED') return 'required';
  return isProto3 || presence === 'IMPLICIT' ? 'implicit' : 'optional';
}

export function invalidSchema(reason: string): HivestreamError {
  return new HivestreamError('PROTOBUF_SCHEMA_INVALID', `The Protobuf schema cannot be used: ${reason}.`);
}
