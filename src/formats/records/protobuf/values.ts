import type { DecodeLimits } from '../../../config/mapping.ts';
import { Rejection } from '../../record.ts';
import { reject, shownText, tooDeep, within } from '../rejections.ts';
import { ObjectBudget } from '../values/object-budget.ts';
import type { TypedValue } from '../values/typed.ts';
import type { Message, MessageField } from './schema.ts';
import { LENGTH, malformed, START_GROUP, type WireReader } from './wire.ts';

/** What has come for one field: its values, or for a message the bytes of each, still unread. */
type Arrivals = (TypedValue | WireReader)[];

/** An unset field takes no bytes, so a short record could stand for any number of them. Each counts as this many. */
const BYTES_OF_UNSET = 8;

/** Builds the value of a record. It throws a Rejection for one that its message does not describe. */
export class MessageReader {
  readonly #nesting: number;
  readonly #unset: ObjectBudget;
  readonly #messages: ObjectBudget;
  readonly #onUnknown: (message: Message, number: number) => void;
  #hasPlace = false;

  /** `onUnknown` hears of each field that is skipped because the schema lacks it. */
  constructor(limits: DecodeLimits, onUnknown: (message: Message, number: number) => void) {
    this.#nesting = limits.nesting;
    this.#unset = new ObjectBudget(limits, 'unset fields', BYTES_OF_UNSET);
    this.#messages = new ObjectBudget(limits);
    this.#onUnknown = onUnknown;
  }

  read(message: Message, wire: WireReader): TypedValue {
    this.#unset.refill();
    this.#messages.refill();
    this.#hasPlace = false;
    const isEmpty = !wire.hasMore;
    const arrived = this.#collect(message, [wire], 1);
    if (!isEmpty && arrived.length === 0) throw noKnownField(message);
    return this.#build(message, arrived, 1);
  }

  /** A message that comes in several pieces is their merger, which is what reading them in a row gives. */
  #collect(message: Message, pieces: readonly WireReader[], depth: number): (Arrivals | undefined)[] {
    if (depth > this.#nesting) throw tooDeep(this.#nesting);
    const arrived: (Arrivals | undefined)[] = [];
    let chosen: Map<string, number> | undefined;
    for (const wire of pieces) {
      while (wire.hasMore) {
        const tag = wire.tag();
        const field = message.byNumber.get(tag >>> 3);
        if (field === undefined) {
          wire.skip(tag, depth, this.#nesting);
          this.#onUnknown(message, tag >>> 3);
          continue;
        }
        const { index, oneof } = field;
        if (oneof !== undefined) {
          chosen ??= new Map();
          const other = chosen.get(oneof) ?? index;
          if (other !== index) arrived[other] = undefined;
          chosen.set(oneof, index);
        }
        arrived[index] ??= [];
        try {
          this.#take(field, tag, wire, arrived[index], depth);
        } catch (thrown) {
          throw this.#placed(field, thrown);
        }
      }
    }
    return arrived;
  }

  #take({ type, label }: MessageField, tag: number, wire: WireReader, arrivals: Arrivals, depth: number): void {
    const wireType = tag & 7;
    if (type.kind === 'scalar' && wireType === type.wireType) {
      arrivals[label === 'repeated' ? arrivals.length : 0] = type.read(wire);
    } else if (type.kind === 'scalar' && wireType === LENGTH && label === 'repeated') {
      for (const packed = wire.part(); packed.hasMore; ) arrivals.push(type.read(packed));
    } else if (type.kind === 'message' && (wireType === LENGTH || wireType === START_GROUP)) {
      this.#messages.spend();
      arrivals.push(wireType === LENGTH ? wire.part() : wire.group(tag, depth, this.#nesting));
    } else {
      // Protobuf's own readers skip it, which would store the default in place of a value.
      throw malformed(`it has the wire type ${wireType}, which is not that of the schema's ${type.name}`);
    }
  }

  #build(message: Message, arrived: readonly (Arrivals | undefined)[], depth: number): TypedValue {
    const parts = message.fields.map((field) => {
      try {
        // An entry with no value has an empty message.
        return this.#valueOf(field, arrived[field.index] ?? (message.isMapEntry ? [] : undefined), depth);
      } catch (thrown) {
        throw this.#placed(field, thrown);
      }
    });
    if (message.wellKnown) return message.wellKnown.read(parts);
    return message.isMapEntry ? parts : new Map(message.fields.map(({ name, index }) => [name, parts[index]]));
  }

  #valueOf({ type, label }: MessageField, arrivals: Arrivals | undefined, depth: number): TypedValue {
    if (arrivals === undefined) {
      if (label === 'required') throw malformed('it is required, and missing');
      this.#unset.spend();
      if (label !== 'repeated') return label === 'implicit' && type.kind === 'scalar' ? type.unset : null;
    }
    if (type.kind === 'scalar') {
      const values = (arrivals ?? []) as TypedValue[];
      return label === 'repeated' ? values : (values[0] ?? type.unset);
    }
    const inner = type.isMapEntry ? depth : depth + 1;
    const read = (pieces: WireReader[]): TypedValue => this.#build(type, this.#collect(type, pieces, inner), inner);
    const pieces = (arrivals ?? []) as WireReader[];
    if (label !== 'repeated') return read(pieces);
    const items = pieces.map((piece) => read([piece]));
    // Of entries with one key, the last counts.
    return type.isMapEntry ? new Map(items as [TypedValue, TypedValue][]) : items;
  }

  /** Names the innermost field alone, as the way to it may be long. */
  #placed({ name }: MessageField, thrown: unknown): unknown {
    if (this.#hasPlace || !(thrown instanceof Rejection)) return thrown;
    this.#hasPlace = true;
    return within(`Field ${shownText(name)}`, thrown);
  }
}

function noKnownField({ name }: Message): Rejection {
  return reject(
    'SCHEMA_MISMATCH',
    `None of the record's fields is in the message ${shownText(name)}. Check that it was written in this schema.`,
  );
}
