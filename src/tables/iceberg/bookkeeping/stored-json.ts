import { HivestreamError } from '../../../errors.ts';
import type { Properties } from '../../../schema/table.ts';

/** Our own JSON, in a table's properties or in a file. Each has its format's version. */

const VERSION = 1;
/** Other writers copy every property into the metastore, whose oldest schemas take no more than this. */
const LONGEST_PROPERTY = 4000;

/** In ASCII, which any metastore's database can hold. */
export function asciiJson(value: unknown): string {
  return JSON.stringify(value).replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export function formatStored(value: object): string {
  return asciiJson({ version: VERSION, ...value });
}

/** What cannot be understood is never passed over: that could repeat records. */
export function parseStored<Stored>(text: string, place: string): Stored {
  let stored: { readonly version?: number } | undefined;
  try {
    stored = JSON.parse(text);
  } catch {
    stored = undefined;
  }
  if (stored?.version === VERSION) return stored as Stored;
  if (Number(stored?.version) > VERSION) {
    const problem = `${place} has format version ${stored?.version}, and this release reads ${VERSION}.`;
    throw new HivestreamError('STORED_FORMAT_TOO_NEW', problem, { fix: 'Upgrade hivestream.' });
  }
  throw new HivestreamError('STORED_ROW_DAMAGED', `${place} cannot be read: ${JSON.stringify(text.slice(0, 80))}.`, {
    fix: "Restore it. An earlier metadata file of the table has the table's properties as they were.",
  });
}

/** One value, in as many properties as it takes: `hivestream.TOPIC.0.OWNER`, and so on. */
export class StoredProperty<Stored extends object> {
  readonly #topic: string;
  readonly #owner: string;

  constructor(topic: 'positions' | 'applied', owner: string) {
    this.#topic = topic;
    this.#owner = owner;
  }

  read(properties: Properties): Stored | undefined {
    const parts = this.#namesIn(properties).map((_, at) => properties[this.#name(at)] ?? '');
    return parts.length === 0 ? undefined : parseStored(parts.join(''), `The table property ${this.#name(0)}`);
  }

  write(properties: Properties, value: Stored): Properties {
    const earlier = new Set(this.#namesIn(properties));
    // An engine may trim a value, and in JSON a space can be spelled otherwise.
    const parts =
      formatStored(value)
        .replaceAll(' ', '\\u0020')
        .match(new RegExp(`.{1,${LONGEST_PROPERTY}}`, 'g')) ?? [];
    return Object.fromEntries([
      ...Object.entries(properties).filter(([name]) => !earlier.has(name)),
      ...parts.map((part, at) => [this.#name(at), part]),
    ]);
  }

  #name(part: number): string {
    return `hivestream.${this.#topic}.${part}.${this.#owner}`;
  }

  #namesIn(properties: Properties): string[] {
    return Object.keys(properties).filter((name) => name === this.#name(Number(name.split('.')[2])));
  }
}
