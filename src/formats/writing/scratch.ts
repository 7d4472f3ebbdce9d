/** A typed array that is reused from segment to segment. What it holds is valid until the next `take`. */
export class Scratch<T extends { readonly length: number }> {
  readonly #create: new (
    length: number,
  ) => T;
  #array: T;

  constructor(create: new (length: number) => T) {
    this.#create = create;
    this.#array = new create(0);
  }

  /** At least `length` elements, holding anything. */
  take(length: number): T {
    if (this.#array.length < length) this.#array = new this.#create(Math.ceil(length * 1.5));
    return this.#array;
  }
}
