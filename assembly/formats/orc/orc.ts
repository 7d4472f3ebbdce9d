// The loops that turn a row group's values into ORC's streams. src/formats/orc/values.ts is its host.
// `rows` is a table of row numbers. A function that writes takes an address, and returns where its output ends.

export { packBits, writeByteRuns } from './byte-runs';
export { doubleSum, greatestDouble, leastDouble, writeDoubles } from './doubles';
export { writeRuns, writeSequence, writeWideRuns, writeZigzags } from './integer-runs';
export {
  greatest,
  least,
  loadInts,
  loadLengths,
  loadLongs,
  loadNanos,
  loadSeconds,
  loadWideDecimals,
  narrowToBytes,
  sum,
  summarise,
} from './integers';

export const heapStart = __heap_base;
