import { BytesColumn } from '../columns/column.ts';
import type { Guess } from '../formats/records/decoder.ts';
import { asRejection, JsonScanner } from '../formats/records/json/scanner.ts';
import { isInHiveYears, Moment } from '../formats/records/values/moment.ts';
import { Numeral } from '../formats/records/values/numeral.ts';
import { afterByteOrderMark, spells } from '../formats/records/values/text.ts';
import type { HiveType } from '../schema/types.ts';

type Sort =
  | 'boolean'
  | 'integer'
  /** Fits BIGINT, but not a double. */
  | 'long'
  /** Fits DECIMAL(38,0) alone. */
  | 'huge'
  | 'fraction'
  | 'date'
  | 'timestamp'
  | 'text'
  | 'array'
  | 'object';

const STRING: HiveType = { kind: 'string' };

/** Each type with the sorts of value that it holds without loss, the narrowest first. STRING holds all. */
const SCALARS: readonly [HiveType, readonly Sort[]][] = [
  [{ kind: 'boolean' }, ['boolean']],
  [{ kind: 'bigint' }, ['integer', 'long']],
  [{ kind: 'decimal', precision: 38, scale: 0 }, ['integer', 'long', 'huge']],
  [{ kind: 'double' }, ['integer', 'fraction']],
  [{ kind: 'date' }, ['date']],
  [{ kind: 'timestamp' }, ['date', 'timestamp']],
];

/** Deeper values are kept as JSON text. */
const DEEPEST = 12;
/** An object with more names than this, or with one that a STRUCT cannot have, is taken for a MAP. */
const MOST_MEMBERS = 300;
const MEMBER_NAME = /^[a-z_]\w{0,127}$/i;
/** Bounds the memory of one guess, whatever it is shown. */
const MOST_NODES = 20_000;

const scanner = new JsonScanner(1001);
const scratch = new BytesColumn(STRING);
const numeral = new Numeral();
const moment = new Moment();

function sortOfNumber(number: Numeral): Sort {
  if (!number.isInteger) return Number.isFinite(number.toDouble()) ? 'fraction' : 'text';
  if (!Number.isNaN(number.scaledQuickly(0))) return 'integer';
  const value = number.scaled(0)?.value;
  if (value === undefined || value >= 10n ** 38n || value <= -(10n ** 38n)) return 'text';
  return BigInt.asIntN(64, value) === value ? 'long' : 'huge';
}

function sortOfString(bytes: Buffer, start: number, end: number): Sort {
  if (moment.scanIso(bytes, start, end) !== end || !isInHiveYears(moment.seconds - moment.offset)) return 'text';
  return moment.kind === 'date' ? 'date' : 'timestamp';
}

function readString(): BytesColumn {
  scratch.truncate(0);
  scanner.copyString(scratch);
  return scratch;
}

/** Finds the narrowest Hive type that holds every value shown to it. */
export class TypeGuess implements Guess {
  readonly #sorts = new Set<Sort>();
  /** By their names in lower case. */
  readonly #members = new Map<string, [name: string, guess: TypeGuess]>();
  #elements: TypeGuess | undefined;
  #hasUnlistedMembers = false;
  #declared: HiveType | undefined;
  #samplesLeft: number;
  /** Shared by a guess and all within it. */
  #budget = { nodes: MOST_NODES };

  constructor(samples: number = Number.POSITIVE_INFINITY) {
    this.#samplesLeft = samples;
  }

  get wanted(): boolean {
    return this.#samplesLeft > 0 && !this.#declared && !this.#sorts.has('text');
  }

  /** Of the objects seen, by the first spelling of each name. */
  get members(): ReadonlyMap<string, TypeGuess> {
    return new Map(this.#members.values());
  }

  get type(): HiveType | undefined {
    return this.#declared ?? TypeGuess.#typeOfAll([this]);
  }

  declare(type: HiveType): void {
    this.#declared = type;
  }

  seeJson(bytes: Buffer, start: number, end: number): boolean {
    const first = afterByteOrderMark(bytes, start, end);
    try {
      scanner.open(bytes, first, end);
      scanner.skipValue();
      scanner.close();
    } catch (thrown) {
      return !asRejection(thrown);
    }
    scanner.open(bytes, first, end);
    this.#samplesLeft--;
    this.#seeValue(0);
    return true;
  }

  /** A number with a leading zero or a plus is a code, and stays text. */
  seeText(bytes: Buffer, start: number, end: number): void {
    this.#samplesLeft--;
    if (start === end) return;
    if (numeral.read(bytes, start, end) && numeral.isJson) this.#sorts.add(sortOfNumber(numeral));
    else if (spells('true', bytes, start, end) || spells('false', bytes, start, end)) this.#sorts.add('boolean');
    else this.#sorts.add(sortOfString(bytes, start, end));
  }

  #seeValue(depth: number): void {
    const first = String.fromCharCode(scanner.peek());
    if (first === 'n') {
      scanner.null();
    } else if (first === 't' || first === 'f') {
      scanner.boolean();
      this.#sorts.add('boolean');
    } else if (first === '"') {
      const { data, end } = readString();
      if (end > 0) this.#sorts.add(sortOfString(data, 0, end));
    } else if (first !== '{' && first !== '[') {
      this.#sorts.add(sortOfNumber(scanner.number()));
    } else if (depth === DEEPEST) {
      scanner.skipValue();
      this.#sorts.add('text');
    } else if (first === '{') {
      this.#seeObject(depth + 1);
    } else {
      this.#seeArray(depth + 1);
    }
  }

  #seeArray(depth: number): void {
    const closer = ']'.charCodeAt(0);
    this.#sorts.add('array');
    this.#elements ??= this.#newPart();
    for (let more = scanner.enter(closer); more; more = scanner.more(closer)) this.#elements.#seeValue(depth);
  }

  #seeObject(depth: number): void {
    const closer = '}'.charCodeAt(0);
    this.#sorts.add('object');
    for (let more = scanner.enter(closer); more; more = scanner.more(closer)) {
      scanner.expectName();
      const member = this.#member(readString().textAt(0));
      scanner.colon();
      if (member) member.#seeValue(depth);
      else scanner.skipValue();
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
    const part = new TypeGuess();
    part.#budget = this.#budget;
    this.#budget.nodes--;
    return part;
  }

  static #typeOfAll(guesses: readonly TypeGuess[]): HiveType | undefined {
    const sorts = [...new Set(guesses.flatMap((guess) => [...guess.#sorts]))];
    if (sorts.length === 0) return undefined;
    if (sorts.every((sort) => sort === 'object')) return TypeGuess.#typeOfObjects(guesses);
    if (sorts.every((sort) => sort === 'array')) {
      const element = TypeGuess.#typeOfAll(guesses.flatMap((guess) => guess.#elements ?? []));
      return element && { kind: 'array', element };
    }
    return SCALARS.find(([, held]) => sorts.every((sort) => held.includes(sort)))?.[0] ?? STRING;
  }

  static #typeOfObjects(guesses: readonly TypeGuess[]): HiveType | undefined {
    if (guesses.some((guess) => guess.#hasUnlistedMembers)) return { kind: 'map', key: STRING, value: STRING };
    const members = new Map<string, TypeGuess[]>();
    for (const guess of guesses) {
      for (const [name, [, member]] of guess.#members) members.get(name)?.push(member) ?? members.set(name, [member]);
    }
    if (members.size === 0) return undefined;
    if (members.size > MOST_MEMBERS || ![...members.keys()].every((name) => MEMBER_NAME.test(name))) {
      return { kind: 'map', key: STRING, value: TypeGuess.#typeOfAll([...members.values()].flat()) ?? STRING };
    }
    const fields = Array.from(members, ([name, seen]) => ({ name, type: TypeGuess.#typeOfAll(seen) ?? STRING }));
    return { kind: 'struct', fields };
  }
}
