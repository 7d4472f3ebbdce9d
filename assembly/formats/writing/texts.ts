// The loops over a column of texts. Its hosts are src/formats/writing/dictionary.ts and src/formats/writing/text-bounds.ts.
// The text of a row lies in `data`, from its entry in `offsets` up to the next. `rows` is a table of row numbers.

export { addToDictionary, dictionarySize, startDictionary } from './texts/dictionary';
export { findExtremes, greatestRow, leastRow } from './texts/extremes';

export const heapStart = __heap_base;
