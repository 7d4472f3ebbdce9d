import type { Rejection } from '../record.ts';
import type { Guess } from './decoder.ts';
import { columnNamesFor, matchColumns } from './loose-names.ts';
import type { RowMapper } from './mapping/mapper.ts';
import { reject, shownText } from './rejections.ts';
import type { Route } from './routes.ts';
import { type Entry, mapOf, type TypedValue } from './values/typed.ts';

/** The fields of a format that tells them by their place in the record, and the columns that take them. */
export class PositionalFields {
  readonly names: readonly string[];
  readonly routes: readonly (Route | undefined)[];
  /** The number of columns that a full record fills; -1 where that depends on the record. */
  readonly filled: number;
  /** Why no record with these names can be stored. It is no error: the names may be one request's header. */
  readonly refusal: Rejection | undefined;
  readonly #mapper: RowMapper;
  readonly #tidyNames: readonly string[];
  readonly #compared: readonly number[];
  #unknown: readonly number[];

  /** Without names, the fields are those columns that take a field of their own name. */
  constructor(names: readonly string[] | undefined, mapper: RowMapper, columnNames: readonly string[]) {
    this.#mapper = mapper;
    this.names = names ?? columnNames.filter((name) => mapper.root.member(name));
    this.#tidyNames = columnNamesFor(this.names);
    this.routes = routesOf(this.names, mapper.root, columnNames);
    this.#unknown = this.names.flatMap((name, index) => (name && !this.routes[index] ? index : []));
    this.#compared = this.#unknown.filter((index) => mapper.root.unknown?.compares(this.#tidyNames[index]));
    const targets = this.routes.flatMap((route) => route?.targets ?? []);
    this.filled = this.routes.some((route) => route?.hasMembers) ? -1 : targets.length;
    this.refusal = this.#findRefusal();
  }

  /** The fields that a static partition replaces, whose every value is looked at. */
  compare(valueAt: (index: number) => TypedValue): void {
    for (const index of this.#compared) this.#mapper.root.unknown?.see(this.#tidyNames[index], valueAt(index));
  }

  /** For `where` and the other steps: each field under the name by which a column would take it. */
  valuesOf(valueAt: (index: number) => TypedValue, count: number): TypedValue {
    const named = this.names.slice(0, count).flatMap((name, index): Entry[] => {
      const target = this.#mapper.root.member(name) ? undefined : this.routes[index]?.targets[0];
      return name === '' ? [] : [[target?.path[0] ?? name, valueAt(index)]];
    });
    return mapOf(named, (entry) => entry);
  }

  get hasUnknown(): boolean {
    return this.#unknown.length > 0 || this.#compared.length > 0;
  }

  /** After a good record: `show` gives a guess the value of a field that no column takes. */
  noteUnknown(show: (index: number, guess: Guess) => void): void {
    this.#unknown = this.#unknown.filter((index) => {
      const guess = this.#mapper.root.unknown?.guessFor(this.#tidyNames[index]);
      if (guess?.wanted) show(index, guess);
      return guess?.wanted;
    });
  }

  #findRefusal(): Rejection | undefined {
    const seen = new Set<string>();
    for (const [index, name] of this.names.entries()) {
      if (!this.routes[index]) continue;
      if (seen.has(name.toLowerCase())) return reject('DUPLICATE_KEY', `The field ${shownText(name)} is named twice.`);
      seen.add(name.toLowerCase());
    }
    if (this.routes.some(Boolean) || !this.#mapper.root.hasMembers) return undefined;
    return reject(
      'MALFORMED_RECORD',
      `No column takes any of the fields ${shownText(this.names.join(', '))}. Name them in \`fields\` (--fields), ` +
        'or where there is no header pass --no-header (header=false in a request).',
    );
  }
}

/** A name such as `User Name` also feeds the column `user_name`, unless that would take a choice. */
function routesOf(names: readonly string[], root: Route, columnNames: readonly string[]): (Route | undefined)[] {
  const columns = matchColumns(names, columnNames);
  return names.map((name, index) => {
    const column = columns[index];
    return name === '' ? undefined : (root.member(name) ?? (column === undefined ? undefined : root.member(column)));
  });
}
