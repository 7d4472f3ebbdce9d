import { asBuffer } from '../../bytes.ts';
import type { ColumnMapping } from '../../config/mapping.ts';
import { joined } from '../../formats/byte-stream.ts';
import type { FolderValues } from '../../formats/files/folders.ts';
import type { Records } from '../../formats/files/splitter.ts';
import type { Input } from '../../formats/files/types.ts';
import { writeHeaders } from '../../formats/kafka/headers.ts';
import { Rejection } from '../../formats/record.ts';
import { columnFromText } from '../../formats/records/from-text.ts';
import { looseName, matchColumns } from '../../formats/records/loose-names.ts';
import { mappedFields, settingsByName, takesOwnField } from '../../inference/mapped-fields.ts';
import { parsePartitionSpec } from '../../schema/partition-spec.ts';
import type { Field } from '../../schema/types.ts';
import type { TableLayout } from '../../tables/layout.ts';
import type { ListChunk } from '../../workers/messages.ts';
import { partitionText } from '../../workers/partition-values.ts';
import { groupsOf } from './record-groups.ts';
import type { LoadRequest } from './request.ts';

/** Records, and what they take along to the decoder. */
type Part = Records & Pick<ListChunk, 'columns' | 'headers'>;
type Feed = (records: Records) => Part;
/** The field or the folder of each column that has one. */
type Matches = ReadonlyMap<string, string>;

/** The folders' values, without those that the file has a field for. */
export function besidesFields(folders: FolderValues, fields: readonly string[]): FolderValues {
  const own = new Set(fields.map(looseName));
  return new Map([...folders].filter(([name]) => !own.has(looseName(name))));
}

/**
 * Settles for each input which of its fields and folders feeds which column, so that a name means the same in every
 * format. A folder's value goes to the decoder as a header of each record, and so follows the rules for any value.
 */
export class Feeds {
  /** Columns that a folder has fed. */
  readonly fromFolders: Set<string> = new Set();
  /** Folders that no column took. */
  readonly ignoredFolders: Set<string> = new Set();
  /** The first for each folder's name. */
  readonly warnings: Map<string, string> = new Map();
  /** The columns that take a field by their own name. */
  readonly open: readonly string[];
  readonly #mapped: ReadonlySet<string>;
  /** The settings of each column that records fill. */
  readonly #settings = new Map<string, ColumnMapping | undefined>();
  readonly #static = new Map<string, { readonly column: Field; readonly value: string }>();
  readonly #byRecord: boolean;
  /** In an upsert the later row of a key wins. */
  readonly #keepsOrder: boolean;
  /** The columns for which the first records of some JSON had no field of their own name. */
  readonly #lacking = new Set<string>();
  /** Fields that were seen, and were given no column. */
  readonly #passedOver = new Set<string>();

  /** `byRecord` matches each record of JSON by itself, which takes longer. */
  constructor(
    { mapping, partition, key }: Pick<LoadRequest, 'mapping' | 'partition' | 'key'>,
    layout: TableLayout,
    byRecord: boolean,
  ) {
    this.#byRecord = byRecord;
    this.#keepsOrder = key !== undefined;
    const stated = settingsByName(mapping);
    const values = new Map(parsePartitionSpec(partition ?? '').map(({ column, value }) => [column, value]));
    this.#mapped = mappedFields(mapping);
    for (const column of [...layout.file.columns, ...layout.partitionColumns]) {
      const value = values.get(column.name);
      if (value === undefined) this.#settings.set(column.name, stated.get(column.name));
      else this.#static.set(looseName(column.name), { column, value });
    }
    this.open = [...this.#settings].flatMap(([name, own]) => (takesOwnField(own) ? name : []));
  }

  /** Whether a field that the decoders found no column for came too late to be given one. */
  missed(unknownFields: readonly string[]): boolean {
    const late = unknownFields.filter((name) => !this.#passedOver.has(name.toLowerCase()));
    return late.some((name) => [...this.#matches([name]).keys()].some((column) => this.#lacking.has(column)));
  }

  /** `names` are those of the input's first records. */
  for(input: Input, names: readonly string[], folders: FolderValues): (records: Records) => Part[] {
    const isByPlace = input.format?.type === 'delimited' && !input.format.fields;
    const fields = isByPlace ? this.#filledInOrder(names.length, folders) : names;
    const matches = this.#matchesWith(fields, folders);
    const feed = this.#feed(input, matches, fields, folders);
    const taken = new Set(Array.from(matches.values(), lower));
    for (const name of fields.map(lower)) if (!taken.has(name)) this.#passedOver.add(name);
    if (input.declaresSchema || input.format?.type !== 'json') return (records) => [feed(records)];

    const own = new Set(fields.map(lower));
    const lacking = this.open.filter((column) => !own.has(column));
    for (const column of lacking) this.#lacking.add(column);
    // A later record may have the column's own field, which wins.
    const borrowing = lacking.filter((column) => matches.has(column));
    const ownField = new RegExp(`"(?:${borrowing.map(escapedForRegExp).join('|')})"\\s*:`, 'i');
    const feedOf = this.#recordFeeds(input, folders);
    return (records) =>
      this.#byRecord || (borrowing.length > 0 && ownField.test(asBuffer(records.bytes).toString()))
        ? groupsOf(records, feedOf, this.#keepsOrder).map(([each, group]) => each(group))
        : [feed(records)];
  }

  /** Rows without a header fill the columns in order. They leave out those of the folders if they are just so much shorter. */
  #filledInOrder(width: number, folders: FolderValues): readonly string[] {
    // An empty file has no header either, and no field that could win over a folder.
    if (width === 0) return [];
    const fromFolders = this.#matches([...folders.keys()]);
    const others = this.open.filter((column) => !fromFolders.has(column));
    return width === others.length ? others : this.open;
  }

  /** Gives the feed for a record with these fields. */
  #recordFeeds(input: Input, folders: FolderValues): (fields: readonly string[]) => Feed {
    const feeds = new Map<string, Feed>();
    // A column stays with its last field while records lack one, or each choice of optional fields would need a decoder.
    const last = new Map<string, string>();
    return (fields) => {
      const matches = this.#matchesWith(fields, folders);
      for (const [column, field] of matches) if (fields.includes(field)) last.set(column, field);
      const all = new Map([...last, ...matches]);
      const key = JSON.stringify([[...all], [...besidesFields(folders, fields).keys()]]);
      const feed = feeds.get(key) ?? this.#feed(input, all, fields, folders);
      feeds.set(key, feed);
      return feed;
    };
  }

  #feed(input: Input, matches: Matches, fields: readonly string[], allFolders: FolderValues): Feed {
    const folders = besidesFields(allFolders, fields);
    // The decoder of delimited text matches names in the same way.
    const findsNames = input.format?.type === 'delimited';
    const columns: [string, ColumnMapping][] = [];
    const used = new Set<string>();
    for (const [column, own] of this.#settings) {
      // `from` may name a field as its column does: `event_time` for `Event Time`.
      const wanted = own?.from === undefined ? column : String(own.from).toLowerCase();
      const field = Array.isArray(own?.from) ? undefined : matches.get(wanted);
      const source = (field ?? String(own?.from ?? '')).toLowerCase();
      if (folders.has(source)) {
        columns.push([column, { ...own, from: `$header.${source}` }]);
        used.add(source);
        this.fromFolders.add(column);
      } else if (field !== undefined && source !== wanted && !findsNames) {
        columns.push([column, { ...own, from: [field] }]);
      } else if (own) {
        columns.push([column, own]);
      }
    }
    for (const [name, value] of allFolders)
      if (!used.has(name)) this.#noteUnused(input.name, name, value, !folders.has(name));

    const changes = columns.some(([column, settings]) => settings !== this.#settings.get(column));
    const mapping = changes ? Object.fromEntries(columns) : undefined;
    if (used.size === 0) return (records) => ({ ...records, columns: mapping });
    const headers = writeHeaders([...folders].flatMap(([name, value]) => (value === undefined ? [] : [[name, value]])));
    return ({ bytes, ...places }) => ({
      ...places,
      bytes: joined([bytes, headers]),
      columns: mapping,
      headers: [bytes.length, bytes.length + headers.length],
    });
  }

  #matchesWith(fields: readonly string[], folders: FolderValues): Matches {
    return this.#matches([...fields, ...besidesFields(folders, fields).keys()]);
  }

  /** A field that the mapping names feeds no other column by mere likeness. */
  #matches(names: readonly string[]): Matches {
    const pairs = matchColumns(names, this.open).flatMap((column, index): [string, string][] => {
      const name = names[index].toLowerCase();
      return column === undefined || (column !== name && this.#mapped.has(name)) ? [] : [[column, names[index]]];
    });
    return new Map(pairs);
  }

  #noteUnused(inputName: string, name: string, value: string | undefined, isField: boolean): void {
    const fixed = this.#static.get(looseName(name));
    const folder = `the folder ${name}=${value ?? 'NULL'}`;
    let warning: string | undefined;
    if (fixed) {
      const [given, found] = [fixed.value, value ?? ''].map((text) => asPartitionValue(text, fixed.column));
      if (given !== found) warning = `${inputName} is in ${folder}, but its rows go to the partition ${name}=${given}.`;
    } else if (isField) {
      warning = `${inputName} has a field ${name} of its own, so ${folder} is not used.`;
    } else {
      this.ignoredFolders.add(name);
    }
    if (warning && !this.warnings.has(name)) this.warnings.set(name, warning);
  }
}

function lower(name: string): string {
  return name.toLowerCase();
}

function escapedForRegExp(text: string): string {
  return text.replace(/\W/g, '\\$&');
}

function asPartitionValue(text: string, field: Field): string {
  const column = columnFromText(text, field);
  return column instanceof Rejection ? text : partitionText(column, 0);
}
