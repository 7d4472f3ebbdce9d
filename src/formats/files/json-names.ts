import { JsonRecords } from '../records/json/records.ts';
import { asRejection } from '../records/rejections.ts';
import { isObject, namesOf } from '../records/values/typed.ts';

/** The most that `limits.nesting` can be. */
const DEEPEST = 1000;
const records = new JsonRecords(DEEPEST);

/** The names at the top of a record of JSON. One that is malformed has none, and is left for the decoder to reject. */
export function fieldNamesIn(record: Buffer): string[] {
  try {
    return records.valuesIn(record, 0, record.length).filter(isObject).flatMap(namesOf);
  } catch (thrown) {
    asRejection(thrown);
    return [];
  }
}
