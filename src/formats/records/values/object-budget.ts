import type { DecodeLimits } from '../../../config/mapping.ts';
import { reject } from '../rejections.ts';

/** An object that is built takes hundreds of bytes, and as little as one in its record. Each counts as this many. */
const BYTES_OF_OBJECT = 32;
const LEAST_OBJECTS = 100_000;

/** Keeps the values that are built for one record from taking all the memory, which would fail it again at each try. */
export class ObjectBudget {
  readonly #most: number;
  readonly #counted: string;
  #spent = 0;

  constructor({ recordSize }: DecodeLimits, counted = 'objects', bytesOfEach: number = BYTES_OF_OBJECT) {
    this.#most = Math.max(Math.floor(recordSize / bytesOfEach), LEAST_OBJECTS);
    this.#counted = counted;
  }

  /** For the next record. */
  refill(): void {
    this.#spent = 0;
  }

  /** Throws a Rejection for one too many. */
  spend(): void {
    if (++this.#spent <= this.#most) return;
    throw reject(
      'RECORD_TOO_LARGE',
      `The record holds over ${this.#most} ${this.#counted}. Raise \`limits.recordSize\`.`,
    );
  }
}
