import { looseName, signedName } from '../formats/records/loose-names.ts';

interface Entry<T> {
  readonly name: string;
  readonly value: T;
}

/** One value for each field of several sources. `userName` in one is `user_name` in another, unless a source has both. */
export class SharedFields<T> {
  readonly #alike = new Map<string, Entry<T>[]>();

  /** The values of one source's fields. `create` makes that of a field which no earlier source had. */
  of(names: readonly string[], create: (index: number) => T): T[] {
    const keys = names.map((name) => looseName(signedName(name)));
    return keys.map((key, index) => {
      const name = names[index].toLowerCase();
      const known = this.#alike.get(key) ?? [];
      const isAlone = (): boolean => keys.indexOf(key) === keys.lastIndexOf(key);
      const entry = known.find((each) => each.name === name) ?? (known.length > 0 && isAlone() ? known[0] : undefined);
      if (entry) return entry.value;
      const value = create(index);
      this.#alike.set(key, [...known, { name, value }]);
      return value;
    });
  }
}
