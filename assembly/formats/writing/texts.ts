// The loops over a column of texts. Its hosts are dictionary.ts and text-bounds.ts in src/formats/writing.
// The text of a row lies in `data`, from its entry in `offsets` up to the next. `rows` is a table of row numbers.

export { addToDictionary, dictionarySize, startDictionary } from './texts/dictionary';
export { findExtremes, greatestRow, leastRow } from './texts/extremes';

export const heapStart = __heap_base;
