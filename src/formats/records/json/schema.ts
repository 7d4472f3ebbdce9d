import { HivestreamError } from '../../../errors.ts';
import type { HiveType } from '../../../schema/types.ts';
import { connectLogicalType } from '../connect/logical-types.ts';
import { type ConnectSchema, ConnectSchemas } from '../connect/schema.ts';
import type { RegisteredSchema } from '../decoder.ts';
import { shownText } from '../rejections.ts';
import type { TypedValue } from '../values/typed.ts';

/** What a JSON Schema says beyond its records' own text. Records are not validated against it. */
export interface JsonSchemaPlan {
  /** Absent where it names none of Kafka Connect's logical types. */
  readonly connect?: ConnectSchema;
  /** Present where Connect's converter wrote the schema, which then names every type. */
  readonly type?: HiveType;
}

type Json = Readonly<Record<string, unknown>>;

const NAMES_LOGICAL_TYPE = /"title":"(?:org\.apache\.kafka\.connect\.data|io\.debezium\.(?:time|data))\./;
const CONVERTER_MARK = '"connect.index":';
const DEEPEST = 200;
const MOST_PARTS = 50_000;
/** Connect's name for a value that is left as it is. */
const AS_SENT: TypedValue = { type: 'string' };
const PLAIN_TYPES: ReadonlyMap<unknown, string> = new Map([
  ['integer', 'int64'],
  ['number', 'float64'],
  ['boolean', 'boolean'],
]);

/** Confluent's JsonSchemaConverter puts a logical type's name in `title`, and its scale in `connect.parameters`. */
export function readJsonSchema({ schema, references }: RegisteredSchema): JsonSchemaPlan {
  const texts = [schema, ...references.map((each) => each.schema)];
  if (!texts.some((text) => /connect\.|io\.debezium\./.test(text))) return {};
  const [root, ...others] = texts.map(parsed);
  const isFromConverter = JSON.stringify(root).includes(CONVERTER_MARK);
  if (!isFromConverter && ![root, ...others].some(namesLogicalType)) return {};
  const documents = new Map(references.map(({ name }, index) => [name, others[index]]));
  const connect = new ConnectSchemas(false).of(new Translator(root, documents).part(root, root, []));
  return { connect: connect.read && connect, type: isFromConverter ? connect.type : undefined };
}

/** Rewrites a JSON Schema as the schema that Connect's JsonConverter would have sent. */
class Translator {
  readonly #documents: ReadonlyMap<string, Json>;
  readonly #hasLogicalTypes: boolean;
  #parts = 0;

  constructor(root: Json, documents: ReadonlyMap<string, Json>) {
    this.#documents = documents;
    this.#hasLogicalTypes = [root, ...documents.values()].some(namesLogicalType);
  }

  /** `open` are the parts that this one is within. */
  part(given: unknown, document: Json, open: readonly Json[]): TypedValue {
    if (open.length > DEEPEST || ++this.#parts > MOST_PARTS) throw invalid('it is too large');
    const json = objectOf(given);
    if (open.includes(json)) return this.#asSent(json);
    const inner = (part: unknown, home = document): TypedValue => this.part(part, home, [...open, json]);
    if (typeof json.$ref === 'string') {
      const [target, home] = this.#resolve(json.$ref, document);
      return target === undefined ? this.#asSent(json) : inner(target, home);
    }
    const parameters = parametersOf(json);
    if (connectLogicalType(json.title, parameters)) return { name: json.title as string, parameters };
    const choices = json.oneOf ?? json.anyOf ?? json.allOf;
    if (Array.isArray(choices)) {
      const branches = choices.filter((choice) => objectOf(choice).type !== 'null');
      return branches.length === 1 && !json.properties ? inner(branches[0]) : this.#asSent(json);
    }
    const stated = json['connect.type'];
    const [type, ...others] = [json.type].flat().filter((name) => name !== 'null');
    if (others.length > 0) return this.#asSent(json);
    if (stated === 'map' && type === 'array') {
      const { key, value } = objectOf(objectOf(json.items).properties);
      return { type: 'map', keys: inner(key), values: inner(value) };
    }
    if (type === 'array' && !Array.isArray(json.items)) return { type, items: inner(json.items) };
    if (json.properties) {
      const fields = propertiesOf(json).map(([field, part]) => ({ ...(inner(part) as object), field }));
      this.#asSent({ ...json, properties: undefined, title: undefined, definitions: undefined, $defs: undefined });
      return { type: 'struct', fields };
    }
    if (type === 'object' && typeof json.additionalProperties === 'object') {
      return { type: 'map', keys: AS_SENT, values: inner(json.additionalProperties) };
    }
    if (/^(?:int(?:8|16|32|64)|float(?:32|64)|bytes)$/.test(typeof stated === 'string' ? stated : '')) {
      return { type: stated as string };
    }
    const plain = PLAIN_TYPES.get(type);
    return plain ? { type: plain } : this.#asSent({ ...json, title: undefined });
  }

  /** For a part whose values cannot be matched with their types. A decimal in it would be misread. */
  #asSent(json: Json): TypedValue {
    const mayHideOne = namesLogicalType(json) || (this.#hasLogicalTypes && JSON.stringify(json).includes('"$ref":'));
    if (!mayHideOne) return AS_SENT;
    const where = shownText(JSON.stringify(json));
    throw invalid(`a logical type of Kafka Connect may be in a union, a cycle or an unknown reference, at ${where}`);
  }

  #resolve(reference: string, document: Json): [target: unknown, document: Json] {
    const [name, pointer = ''] = reference.split('#');
    const home = name === '' ? document : this.#documents.get(name);
    if (home === undefined || !/^(?:\/|$)/.test(pointer)) return [undefined, document];
    const steps = pointer.split('/').map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
    return [steps.slice(1).reduce<unknown>((part, step) => objectOf(part)[step], home), home];
  }
}

/** In the order of the source's columns. */
function propertiesOf({ properties }: Json): [string, unknown][] {
  const placeOf = (part: unknown): number => {
    const index = objectOf(part)['connect.index'];
    return typeof index === 'number' ? index : Number.MAX_SAFE_INTEGER;
  };
  return Object.entries(objectOf(properties)).sort(([, a], [, b]) => placeOf(a) - placeOf(b));
}

function parametersOf(json: Json): TypedValue {
  const all = Object.entries(objectOf(json['connect.parameters']));
  return Object.fromEntries(all.flatMap(([name, value]) => (typeof value === 'object' ? [] : [[name, String(value)]])));
}

function objectOf(value: unknown): Json {
  return typeof value === 'object' && value !== null ? (value as Json) : {};
}

function namesLogicalType(json: Json): boolean {
  return NAMES_LOGICAL_TYPE.test(JSON.stringify(json));
}

function parsed(text: string): Json {
  try {
    // Writing it out again fails for what is nested too deep to be looked at.
    return objectOf(JSON.parse(JSON.stringify(JSON.parse(text))));
  } catch {
    throw invalid('it is not JSON');
  }
}

function invalid(reason: string): HivestreamError {
  return new HivestreamError('JSON_SCHEMA_INVALID', `The JSON Schema cannot be used: ${reason}.`);
}
