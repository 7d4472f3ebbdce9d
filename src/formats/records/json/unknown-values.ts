import type { RowMapper } from '../mapping/mapper.ts';
import type { Key } from './keys.ts';

const MOST_IN_A_RECORD = 2000;

/** One record's fields that no column takes. They are reported once it has proved good, so that a bad one never adds a column. */
export class UnknownValues {
  readonly #mapper: RowMapper;
  #noted: { readonly key: Key; readonly start: number; readonly end: number }[] = [];

  constructor(mapper: RowMapper) {
    this.#mapper = mapper;
  }

  readonly note = (key: Key, start: number, end: number): void => {
    if (!key.reported && this.#noted.length < MOST_IN_A_RECORD) this.#noted.push({ key, start, end });
  };

  settle(bytes: Buffer, isGood: boolean): void {
    if (this.#noted.length === 0) return;
    for (const { key, start, end } of isGood ? this.#noted : []) {
      const guess = this.#mapper.unknown(key.name);
      if (guess?.wanted) guess.seeJson(bytes, start, end);
      else key.reported = true;
    }
    this.#noted = [];
  }
}
