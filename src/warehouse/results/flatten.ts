/**
 * Gives the items of one part after another. It does what `yield*` in an async generator would, but faster:
 * that takes several promises for each item, and this takes one.
 */
export function flatten<Item>(parts: AsyncGenerator<readonly Item[], void>): AsyncGenerator<Item, void> {
  let part: readonly Item[] = [];
  let at = 0;
  /** A call that comes while a part is awaited takes its turn after that. */
  let waiting: Promise<unknown> | undefined;

  function advance(step: () => Promise<IteratorResult<readonly Item[], void>>): Promise<IteratorResult<Item, void>> {
    const result = (async (): Promise<IteratorResult<Item, void>> => {
      try {
        [part, at] = [[], 0];
        let next = await step();
        while (!next.done && next.value.length === 0) next = await parts.next();
        if (next.done) return next;
        part = next.value;
        return { done: false, value: part[at++] };
      } finally {
        waiting = undefined;
      }
    })();
    waiting = result.catch(() => undefined);
    return result;
  }

  // It inherits whatever else this version of Node gives a generator, such as `await using`.
  const items: AsyncGenerator<Item, void> = Object.create(Object.getPrototypeOf(parts));
  items.next = () => {
    if (waiting) return waiting.then(() => items.next());
    return at < part.length ? Promise.resolve({ done: false, value: part[at++] }) : advance(() => parts.next());
  };
  items.return = (value) => (waiting ? waiting.then(() => items.return(value)) : advance(() => parts.return(value)));
  items.throw = (error) => (waiting ? waiting.then(() => items.throw(error)) : advance(() => parts.throw(error)));
  return items;
}
