import { Rejection } from '../formats/record.ts';
import type { Guess } from '../formats/records/decoder.ts';
import { JsonScanner } from '../formats/records/json/scanner.ts';
import { nextValue } from '../formats/records/json/value.ts';
import { wrappedScalar } from '../formats/records/json/wrappers.ts';
import { afterByteOrderMark } from '../formats/records/values/text.ts';
import { entriesOf, isList, Logical, type TypedValue, textIn, textOf } from '../formats/records/values/typed.ts';
import type { Field, HiveType } from '../schema/types.ts';
import { commonType, isPlainMemberName, storable } from './common-type.ts';
import { ScalarGuess } from './scalar-guess.ts';

const STRING: HiveType = { kind: 'string' };

/** Deeper values are kept as JSON text. */
const DEEPEST = 12;
/** An object with more names than this, or with one that a STRUCT cannot have, is taken for a MAP. */
const MOST_MEMBERS = 300;
/** Bounds the memory of one guess, whatever it is shown. */
const MOST_NODES = 20_000;
/** `{"scale":5,"value":"good"}` is valid base64, and more likely a rating. */
const WORD_OR_DIGITS = /^(?:[A-Z]?[a-z]+|[A-Z]+|\d+)$/;

const scanner = new JsonScanner(1001);

/** Finds the narrowest Hive type that holds every value shown to it. */
export class TypeGuess implements Guess {
  readonly #scalars = new ScalarGuess();
  /** What the objects stand for, while each is a wrapper such as `{"$numberLong":"7"}`. */
  readonly #wrapped = new ScalarGuess();
  readonly #shapes = new Set<'array' | 'object' | 'wrapper' | 'likeWrapper' | 'tooDeep'>();
  /** By their names in lower case. */
  readonly #members = new Map<string, [name: string, guess: TypeGuess]>();
  readonly #nullIf: readonly string[];
  #elements: TypeGuess | undefined;
  #hasUnlistedMembers = false;
  /** Two names of one object that differ in letter case alone. */
  #hasTwins = false;
  /** How many objects were seen; and, of a member, which of its owner's last had it. */
  #visits = 0;
  #lastVisit = 0;
  #declared: HiveType | undefined;
  /** Shared by a guess and all within it. */
  #budget = { nodes: MOST_NODES };

  constructor(nullIf: readonly string[] = []) {
    this.#nullIf = nullIf;
  }

  get wanted(): boolean {
    return !this.#scalars.isText;
  }

  /** Of the objects seen, by the first spelling of each name. */
  get members(): ReadonlyMap<string, TypeGuess> {
    return new Map(this.#members.values());
  }

  get type(): HiveType | undefined {
    const seen = TypeGuess.#typeOfAll([this]);
    return this.#declared ? storable(seen ? commonType(this.#declared, seen) : this.#declared) : seen;
  }

  /** Each version of a schema may declare another type. */
  declare(type: HiveType): void {
    this.#declared = this.#declared ? commonType(this.#declared, type) : type;
  }

  /** False, with nothing learnt, if this is not JSON. */
  seeJson(bytes: Buffer, start: number, end: number): boolean {
    let value: TypedValue;
    try {
      scanner.open(bytes, afterByteOrderMark(bytes, start, end), end);
      value = nextValue(scanner);
      scanner.close();
    } catch (thrown) {
      if (thrown instanceof Rejection) return false;
      throw thrown;
    }
    this.seeValue(value);
    return true;
  }

  seeValue(value: TypedValue): void {
    this.#see(value, 0);
  }

  seeText(bytes: Buffer, start: number, end: number): void {
    const field = bytes.subarray(start, end);
    if (this.#nullIf.length === 0 || !this.#nullIf.includes(field.toString())) this.#scalars.seeField(field);
  }

  #see(given: TypedValue, depth: number): void {
    const value = given instanceof Logical ? given.meaning : given;
    const entries = entriesOf(value);
    if (entries === undefined) {
      if (this.#nullIf.length === 0 || !this.#nullIf.includes(textOf(given))) this.#scalars.see(value);
    } else if (depth === DEEPEST) {
      this.#shapes.add('tooDeep');
    } else if (isList(value)) {
      this.#shapes.add('array');
      this.#elements ??= this.#newPart();
      for (const [, element] of entries) this.#elements.#see(element, depth + 1);
    } else {
      this.#seeObject(value, depth + 1);
    }
  }

  #seeObject(object: TypedValue, depth: number): void {
    const scalar = this.#shapes.has('object') ? undefined : wrappedScalar(object);
    if (scalar === undefined) {
      this.#shapes.add('object');
    } else {
      this.#shapes.add(WORD_OR_DIGITS.test(textIn(object, 'value') ?? '') ? 'likeWrapper' : 'wrapper');
      this.#wrapped.see(scalar);
    }
    const visit = ++this.#visits;
    for (const [key, value] of entriesOf(object) ?? []) {
      const member = this.#member(textOf(key));
      if (!member) continue;
      this.#hasTwins ||= member.#lastVisit === visit;
      member.#lastVisit = visit;
      member.#see(value, depth);
    }
  }

  #member(name: string): TypeGuess | undefined {
    const folded = name.toLowerCase();
    if (!this.#members.has(folded)) {
      if (this.#budget.nodes > 0 && name.length < 1000) this.#members.set(folded, [name, this.#newPart()]);
      else this.#hasUnlistedMembers = true;
    }
    return this.#members.get(folded)?.[1];
  }

  #newPart(): TypeGuess {
    const part = new TypeGuess(this.#nullIf);
    part.#budget = this.#budget;
    this.#budget.nodes--;
    return part;
  }

  static #typeOfAll(guesses: readonly TypeGuess[]): HiveType | undefined {
    const shapes = new Set(guesses.flatMap((guess) => [...guess.#shapes]));
    const scalars = guesses.reduce((all, guess) => all.add(guess.#scalars), new ScalarGuess());
    const scalar = scalars.type;
    if (shapes.size === 0) return scalar;
    if (shapes.has('tooDeep') || (shapes.has('array') && (scalar || shapes.size > 1))) return STRING;
    if (shapes.has('array')) {
      const element = TypeGuess.#typeOfAll(guesses.flatMap((guess) => guess.#elements ?? []));
      return element && { kind: 'array', element };
    }
    if (shapes.has('wrapper') && !shapes.has('object')) {
      const meant = guesses.reduce((all, guess) => all.add(guess.#wrapped), scalars).type;
      if (meant?.kind !== 'string') return meant;
    }
    return scalar ? STRING : TypeGuess.#typeOfObjects(guesses);
  }

  static #typeOfObjects(guesses: readonly TypeGuess[]): HiveType | undefined {
    if (guesses.some((guess) => guess.#hasUnlistedMembers)) return { kind: 'map', key: STRING, value: STRING };
    const members = new Map<string, TypeGuess[]>();
    for (const guess of guesses) {
      for (const [name, [, member]] of guess.#members) members.get(name)?.push(member) ?? members.set(name, [member]);
    }
    if (members.size === 0) return undefined;
    const hasOddNames =
      guesses.some((guess) => guess.#hasTwins) || [...members.keys()].some((name) => !isPlainMemberName(name));
    if (members.size > MOST_MEMBERS || hasOddNames) {
      return { kind: 'map', key: STRING, value: TypeGuess.#typeOfAll([...members.values()].flat()) ?? STRING };
    }
    const fields = Array.from(members, ([name, seen]) => ({ name, type: TypeGuess.#typeOfAll(seen) ?? STRING }));
    return { kind: 'struct', fields };
  }
}

/** A field that had no value gets the type that holds any. */
export function fieldOf(name: string, guess: TypeGuess): Field {
  return { name, type: guess.type ?? STRING };
}
