import type { DecodeLimits } from '../../../config/mapping.ts';
import type { RecordCursor, Rejection } from '../../record.ts';
import type { BlockFormat } from '../blocks/decoder.ts';
import { deferredAs, Shredder, SKIP } from '../blocks/shredder.ts';
import { nextVisit, type Route, routeToMembers, type Target } from '../routes.ts';
import type { ValueWriter } from '../values/writer.ts';
import { Key, nameAt } from './keys.ts';
import type { JsonReader } from './reader.ts';
import type { UnknownValues } from './unknown-values.ts';

/** Deeper records are left to the general decoder, so that the stack is never at risk in WebAssembly. */
const MOST_LEVELS = 64;

/** JSON's part in decoding by the block: it says what each key is for, and reads the values that were deferred. */
export class JsonBlocks implements BlockFormat {
  readonly #route: Route;
  readonly #reader: JsonReader;
  readonly #unknown: UnknownValues;
  readonly #limits: DecodeLimits;
  #deferredKeys: Key[] = [];
  #visit = nextVisit();

  constructor(route: Route, reader: JsonReader, unknown: UnknownValues, limits: DecodeLimits) {
    this.#route = route;
    this.#reader = reader;
    this.#unknown = unknown;
    this.#limits = limits;
  }

  open(targets: readonly Target[]): Shredder {
    const levels = Math.min(this.#limits.nesting, MOST_LEVELS);
    this.#deferredKeys = [];
    const shredder: Shredder = new Shredder(targets, this.#limits.recordSize, {
      useOf: (struct, bytes, start, end) => this.#useOf(shredder, struct, nameAt(bytes, start, end)),
      shred: (module, root, count) => {
        if (module.keysAreFull.value) this.#deferredKeys = [];
        return module.shredJson(root, count, levels);
      },
    });
    return shredder;
  }

  readDeferred(number: number, record: RecordCursor, start: number, end: number): Rejection | undefined {
    const key = this.#deferredKeys[number];
    if (key.route) return this.#reader.field(key.route, key.name, record.bytes, start, record.valueEnd, this.#visit);
    this.#unknown.note(key, start, end);
    return undefined;
  }

  endRow(record: RecordCursor, isGood: boolean): void {
    this.#unknown.settle(record.bytes, isGood);
    this.#visit = nextVisit();
  }

  hasFilled(target: Target, shredder: Shredder): boolean {
    return target.visit >= 0 || shredder.hasFilled(target);
  }

  #useOf(shredder: Shredder, struct: ValueWriter | undefined, name: string): number {
    const key = new Key(name, (struct ? routeToMembers(struct) : this.#route).member(name));
    return shredder.addressOf(key.only) ?? (struct ? SKIP : deferredAs(this.#deferredKeys.push(key) - 1));
  }
}
