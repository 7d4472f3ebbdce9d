import type { StructColumn } from '../../columns/column.ts';
import type { Rejection } from '../record.ts';
import type { Guess } from './decoder.ts';
import { isIndex } from './paths.ts';
import { reject, shownText, within } from './rejections.ts';
import { isList, type TypedValue } from './values/typed.ts';
import type { ValueWriter } from './values/writer.ts';

/** Hears of the fields of an object that no column takes. */
export interface UnknownListener {
  /** False once further values under this name teach nothing. */
  wants(name: string): boolean;
  /** Whether each value under this name is wanted, as one that a static partition replaces is. */
  compares(name: string): boolean;
  /** The value counts if its record proves good. */
  see(name: string, value: TypedValue): void;
  /** Notes the name, for a record that has proved good. Undefined if no types are wanted, or too many names are known. */
  guessFor(name: string): Guess | undefined;
}

/** A column, or a member of a STRUCT, and the field that feeds it. */
export class Target {
  readonly writer: ValueWriter;
  /** For messages: "Column price". */
  readonly place: string;
  readonly path: readonly string[];
  /** Whether letter case counts in the path. */
  readonly exact: boolean;
  /** The last object that gave it a value, by which a second value from the same one is noticed. */
  visit = -1;
  /** Hears of a value that its path cannot go into. */
  onDeadEnd: ((value: TypedValue) => void) | undefined;

  constructor(writer: ValueWriter, place: string, path: readonly string[], exact: boolean) {
    this.writer = writer;
    this.place = place;
    this.path = path;
    this.exact = exact;
  }

  /** Keeping either value would lose the other without a word. */
  givenTwice(name: string): Rejection {
    const fix = this.place.startsWith('Column') ? ' If they differ in letter case, choose one: `from: [Name]`.' : '';
    return within(this.place, reject('DUPLICATE_KEY', `the field ${shownText(name)} comes twice.${fix}`));
  }
}

interface Leg {
  readonly target: Target;
  /** The names still to follow. */
  readonly rest: readonly string[];
}

let visits = 0;

/** A number for each row or STRUCT value that is read. */
export function nextVisit(): number {
  return ++visits;
}

/** What becomes of one field: the columns that take it whole, and the way on to those that take a part. */
export class Route {
  readonly targets: readonly Target[];
  readonly hasMembers: boolean;
  /** Whether a path goes on by a name, which no array has. */
  readonly goesByName: boolean;
  readonly goesByIndex: boolean;
  /** Set for a record and for a STRUCT, where each field should have a column. */
  readonly unknown: UnknownListener | undefined;
  /** By their next name, in lower case. */
  readonly #onward = new Map<string, Leg[]>();
  readonly #members = new Map<string, Route>();

  private constructor(legs: readonly Leg[], unknown?: UnknownListener) {
    this.unknown = unknown;
    this.targets = legs.filter((leg) => leg.rest.length === 0).map((leg) => leg.target);
    for (const leg of legs) {
      if (leg.rest.length === 0) continue;
      const name = leg.rest[0].toLowerCase();
      this.#onward.set(name, [...(this.#onward.get(name) ?? []), leg]);
    }
    this.hasMembers = this.#onward.size > 0;
    this.goesByName = ![...this.#onward.keys()].every(isIndex);
    this.goesByIndex = [...this.#onward.keys()].some(isIndex);
  }

  /** The route of a whole record. `a.b` also finds a field with a dot in its name, as flattened logs have. */
  static to(targets: readonly Target[], unknown?: UnknownListener): Route {
    return new Route(
      targets.flatMap((target) => {
        const { path, exact } = target;
        const paths = exact || path.length < 2 ? [path] : [path, [path.join('.')]];
        return paths.map((rest) => ({ target, rest }));
      }),
      unknown,
    );
  }

  /** The targets that take a field of this object whole, and share it with no other in any letter case. */
  soleTargets(): Target[] {
    return [...this.#onward.values()].flatMap(([{ target }, other]) => (other || target.path.length > 1 ? [] : target));
  }

  /** Tells the columns whose paths cannot go on into this scalar or array. Null is only a missing object. */
  meet(value: TypedValue): undefined {
    if (value === null || value === '') return;
    for (const [name, legs] of this.#onward) {
      if (!isList(value) || !isIndex(name)) for (const { target } of legs) target.onDeadEnd?.(value);
    }
  }

  /** The route of a field of this object, or of an element of this array, if any column wants it. */
  member(name: string): Route | undefined {
    const known = this.#members.get(name);
    if (known) return known;
    const legs = this.#onward.get(name.toLowerCase())?.filter(({ target, rest }) => !target.exact || rest[0] === name);
    if (!legs?.length) return undefined;
    const route = new Route(legs.map(({ target, rest }) => ({ target, rest: rest.slice(1) })));
    // A long name has millions of spellings.
    if (this.#members.size < this.#onward.size * 4) this.#members.set(name, route);
    return route;
  }
}

const structRoutes = new WeakMap<ValueWriter, Route>();

/** The route from an object's fields to the members of a STRUCT. The first call gives it its listener. */
export function routeToMembers(struct: ValueWriter, unknown?: UnknownListener): Route {
  let route = structRoutes.get(struct);
  if (!route) {
    const { fields } = struct.column as StructColumn;
    route = Route.to(
      fields.map(({ name }, i) => new Target(struct.children[i], `member ${name}`, [name], false)),
      unknown,
    );
    structRoutes.set(struct, route);
  }
  return route;
}
