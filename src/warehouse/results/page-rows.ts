import type { Row } from '../types.ts';
import type { Page } from './pages.ts';

type RowAt = (page: Page, index: number) => Row;

/** Turns pages into rows with these names. A column named __proto__ is an ordinary one. */
export function rowMaker(names: readonly string[]): (page: Page) => Row[] {
  const rowAt =
    compiled(names) ?? ((page, index) => Object.fromEntries(names.map((name, at) => [name, page[at][index]])));
  return (page) => page[0].map((_, index) => rowAt(page, index));
}

/** A literal fills an object several times as fast as a loop. */
function compiled(names: readonly string[]): RowAt | undefined {
  const keyOf = (name: string): string => (name === '__proto__' ? '["__proto__"]' : JSON.stringify(name));
  const members = names.map((name, at) => `${keyOf(name)}: page[${at}][index]`);
  try {
    return new Function('page', 'index', `return { ${members} }`) as RowAt;
  } catch (error) {
    // Node can be told to compile no text.
    if (error instanceof EvalError) return undefined;
    throw error;
  }
}
