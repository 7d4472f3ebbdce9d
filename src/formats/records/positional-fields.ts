import type { Rejection } from '../record.ts';
import type { Guess } from './decoder.ts';
import { looseName, snakeName } from './loose-names.ts';
import type { RowMapper } from './mapping/mapper.ts';
import { reject, shownText } from './rejections.ts';
import type { Route } from './routes.ts';

/** The fields of a format that tells them by their place in the record, and the columns that take them. */
export class PositionalFields {
  readonly names: readonly string[];
  readonly routes: readonly (Route | undefined)[];
  /** The number of columns that a full record fills; -1 where that depends on the record. */
  readonly filled: number;
  /** Why no record with these names can be stored. It is no error: the names may be one request's header. */
  readonly refusal: Rejection | undefined;
  readonly #mapper: RowMapper;
  #unknown: readonly number[];

  /** Without names, the fields are those columns that take a field of their own name. */
  constructor(names: readonly string[] | undefined, mapper: RowMapper, columnNames: readonly string[]) {
    this.#mapper = mapper;
    this.names = names ?? columnNames.filter((name) => mapper.root.member(name));
    this.routes = routesOf(this.names, mapper.root, columnNames);
    this.#unknown = this.names.flatMap((name, index) => (name && !this.routes[index] ? index : []));
    const targets = this.routes.flatMap((route) => route?.targets ?? []);
    this.filled = this.routes.some((route) => route?.hasMembers) ? -1 : targets.length;
    this.refusal = this.#findRefusal();
  }

  get hasUnknown(): boolean {
    return this.#unknown.length > 0;
  }

  /** After a good record: `show` gives a guess the value of a field that no column takes. */
  noteUnknown(show: (index: number, guess: Guess) => void): void {
    this.#unknown = this.#unknown.filter((index) => {
      const guess = this.#mapper.unknown(snakeName(this.names[index]));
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
  const columns = groupedLoosely(columnNames);
  const fields = groupedLoosely(names);
  return names.map((name) => {
    if (name === '') return undefined;
    const alike = columns.get(looseName(name));
    const isClear = alike?.length === 1 && fields.get(looseName(name))?.length === 1;
    return root.member(name) ?? (isClear ? root.member(alike[0]) : undefined);
  });
}

function groupedLoosely(names: readonly string[]): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const name of names) groups.get(looseName(name))?.push(name) ?? groups.set(looseName(name), [name]);
  return groups;
}
