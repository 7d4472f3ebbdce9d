import { JsonRecords } from '../records/json/records.ts';
import { namesOf } from '../records/values/typed.ts';

/** The most that `limits.nesting` can be. */
const DEEPEST = 1000;
const records = new JsonRecords(DEEPEST);

/** The names at the top of a record of JSON. One that is malformed has none, and is left for the decoder to reject. */
export function fieldNamesIn(record: Buffer): string[] {
  return records.objectsIn(record).flatMap(namesOf);
}
