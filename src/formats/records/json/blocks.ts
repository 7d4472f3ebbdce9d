import type { DecodeLimits } from '../../../config/mapping.ts';
import type { RecordCursor, Rejection } from '../../record.ts';
import type { BlockFormat } from '../blocks/decoder.ts';
import { deferredAs, Shredder, SKIP } from '../blocks/shredder.ts';
import type { RowMapper } from '../mapping/mapper.ts';
import { nextVisit, routeToMembers, type Target } from '../routes.ts';
import type { ValueWriter } from '../values/writer.ts';
import { Key } from './keys.ts';
import { stringAt } from './scanner.ts';

/** Deeper records are left to the general decoder, so that the stack is never at risk in WebAssembly. */
const MOST_LEVELS = 64;

/** JSON's part in decoding by the block: it says what each key is for, and reads the values that were deferred. */
export class JsonBlocks implements BlockFormat {
  readonly isUnusual: BlockFormat['isUnusual'];
  readonly #mapper: RowMapper;
  readonly #limits: DecodeLimits;
  #deferredKeys: Key[] = [];
  /** Whether the shredder still defers a field of which nothing more is to be learnt. */
  #defersInVain = false;
  #visit = nextVisit();

  constructor(mapper: RowMapper, limits: DecodeLimits, isUnusual: BlockFormat['isUnusual']) {
    this.#mapper = mapper;
    this.#limits = limits;
    this.isUnusual = isUnusual;
  }

  open(targets: readonly Target[]): Shredder {
    const levels = Math.min(this.#limits.nesting, MOST_LEVELS);
    this.#deferredKeys = [];
    const shredder: Shredder = new Shredder(targets, this.#limits.recordSize, {
      useOf: (struct, bytes, start, end) => this.#useOf(shredder, struct, stringAt(bytes, start, end)),
      shred: (module, root, count) => {
        const forgets = this.#defersInVain || module.keysAreFull.value !== 0;
        if (forgets) this.#deferredKeys = [];
        this.#defersInVain = false;
        return module.shredJson(root, count, levels, forgets);
      },
    });
    return shredder;
  }

  readDeferred(number: number, record: RecordCursor, start: number): Rejection | undefined {
    const key = this.#deferredKeys[number];
    if (key.route || key.unknown)
      return this.#mapper.json.field(key, record.bytes, start, record.valueEnd, this.#visit);
    this.#defersInVain = true;
    return undefined;
  }

  endRow(): void {
    this.#visit = nextVisit();
  }

  hasFilled(target: Target, shredder: Shredder): boolean {
    return target.visit >= 0 || shredder.hasFilled(target);
  }

  #useOf(shredder: Shredder, struct: ValueWriter | undefined, name: string): number {
    const key = new Key(name, struct ? routeToMembers(struct) : this.#mapper.root);
    return (
      shredder.addressOf(key.only) ?? (key.route || key.unknown ? deferredAs(this.#deferredKeys.push(key) - 1) : SKIP)
    );
  }
}
