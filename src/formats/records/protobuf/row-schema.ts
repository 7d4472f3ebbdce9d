import type { ProtobufFormat } from '../../../config/format.ts';
import { configError, hasCode, messageOf } from '../../../errors.ts';
import type { Field } from '../../../schema/types.ts';
import type { RegisteredSchema } from '../decoder.ts';
import { shownText } from '../rejections.ts';
import { invalidSchema, type Scope } from './declarations.ts';
import { type ProtoFiles, registeredFiles, statedFiles } from './files.ts';
import { hiveFieldsOf } from './hive-types.ts';
import { declarationsIn, linkMessage, type Message, qualified } from './schema.ts';
import { STRUCT } from './well-known.ts';

/** The message that whole records are. */
export interface RowMessage {
  readonly message: Message;
  /** None for a google.protobuf.Struct, whose records name their own. */
  readonly fields: Field[];
}

export function statedRowMessage({ schemaFile = '', message }: ProtobufFormat): RowMessage {
  try {
    const files = statedFiles(schemaFile);
    return rowMessage(files, chosenName(files, message));
  } catch (error) {
    if (!hasCode(error, 'PROTOBUF_SCHEMA_INVALID')) throw error;
    throw configError(messageOf(error), `Check ${schemaFile}. Its imports are looked for beside it, and above it.`);
  }
}

/** `wanted` is a full name, or the end of only one. */
function chosenName({ main, byName }: ProtoFiles, wanted: string | undefined): string {
  const own = main.messages.map(({ name }) => qualified(main.package, name));
  const all = [...byName.values()].flatMap((file) =>
    [...declarationsIn(file.package, file)].flatMap(([name, each]) => ('fields' in each ? name : [])),
  );
  const full = wanted?.replace(/^\./, '');
  if (full !== undefined && all.includes(full)) return full;
  const matches = wanted === undefined ? own : [...new Set(all.filter((name) => name.endsWith(`.${wanted}`)))];
  if (matches.length === 1) return matches[0];
  const choices = (matches.length > 0 ? matches : own).slice(0, 20).join(', ');
  const named = wanted === undefined ? '' : ` named ${shownText(wanted)}`;
  throw configError(
    `The Protobuf schema has ${matches.length > 0 ? 'several messages' : 'no message'}${named}.`,
    choices ? `Set \`format.message\` to one of ${choices}.` : 'Check `format.schemaFile`.',
  );
}

/** The messages of a schema in a registry. Each record says which one it is. */
export class RegisteredMessages {
  readonly #files: ProtoFiles;
  readonly #linked = new Map<string, RowMessage | Error>();

  constructor(schema: RegisteredSchema) {
    this.#files = registeredFiles(schema);
  }

  /** The first index counts the file's messages, and each further one those within the last. */
  at(indexes: readonly number[]): RowMessage {
    const name = this.#nameAt(indexes);
    const row = this.#linked.get(name) ?? this.#link(name);
    this.#linked.set(name, row);
    if (row instanceof Error) throw row;
    return row;
  }

  #nameAt(indexes: readonly number[]): string {
    const { main, byName } = this.#files;
    // A file that only passes on one import stands for that one.
    const file = (main.messages.length === 0 && main.imports.length === 1 && byName.get(main.imports[0])) || main;
    let [name, scope]: [string, Scope] = [file.package, file];
    for (const index of indexes) {
      const message = scope.messages[index];
      if (!message) throw invalidSchema(`it has no message at the record's indexes ${shownText(indexes.join())}`);
      [name, scope] = [qualified(name, message.name), message];
    }
    return name;
  }

  #link(name: string): RowMessage | Error {
    try {
      return rowMessage(this.#files, name);
    } catch (error) {
      return error as Error;
    }
  }
}

function rowMessage(files: ProtoFiles, name: string): RowMessage {
  const message = linkMessage(files, name);
  if (name === STRUCT) return { message, fields: [] };
  // A row needs fields, so any other well-known type gives its own.
  return { message: { ...message, wellKnown: undefined }, fields: hiveFieldsOf(message) };
}
