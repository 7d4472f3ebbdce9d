import { TooLarge } from '../../compression/inflated.ts';

/** Runs, dictionaries and compression let a few bytes stand for gigabytes, so memory is counted before it is taken. */
export class Budget {
  readonly limit: number;
  #ofStripe = 0;
  #ofBatch = 0;

  constructor(limit: number) {
    this.limit = limit;
  }

  startStripe(): void {
    this.#ofStripe = this.#ofBatch = 0;
  }

  startBatch(): void {
    this.#ofBatch = 0;
  }

  takeForStripe(bytes: number): void {
    this.#ofStripe += bytes;
    this.takeForBatch(0);
  }

  takeForBatch(bytes: number): void {
    this.#ofBatch += bytes;
    if (this.#ofStripe + this.#ofBatch > this.limit) throw new TooLarge();
  }
}
