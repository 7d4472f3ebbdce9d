import { asBuffer } from '../../../bytes.ts';
import type { Envelope } from '../../../config/steps.ts';
import { OWN_PREFIX, type TableTemplate } from '../../../config/table-template.ts';
import { configError, hasCode, messageOf } from '../../../errors.ts';
import type { RecordCursor, Rejection } from '../../record.ts';
import type { Item } from '../decoder.ts';
import { reject, shownText } from '../rejections.ts';
import { entriesOf, shownValue, type TypedValue, textOf } from '../values/typed.ts';
import { type Part, partAt } from './sources.ts';

/** The width of the columns in which the metastore's locks and write ids name a table. */
const LONGEST_NAME = 128;

/** Gives the bare name of a row's table, or throws a Rejection. */
export type NameTable = (record: RecordCursor, item: Item) => string;

/** No character is replaced or dropped, since `a-b` and `a.b` would then share a table. */
export function tableNamer({ texts, sources }: TableTemplate, envelope: Envelope | undefined): NameTable {
  const parts = sources.map((source) => partOf(source, envelope));
  return (record, item) => {
    let name = texts[0];
    for (let at = 0; at < parts.length; at++) name += nameText(sources[at], parts[at](record, item)) + texts[at + 1];
    if (name.length > LONGEST_NAME) throw badName(name, `is longer than ${LONGEST_NAME} characters`);
    if (name.startsWith('_')) throw badName(name, 'starts with _, which hides its folder from Hive');
    if (name.startsWith(OWN_PREFIX)) throw ownName(name);
    return name;
  };
}

export function ownName(name: string): Rejection {
  return badName(name, "is kept for hivestream's own tables");
}

function badName(name: string, problem: string): Rejection {
  return reject('INVALID_TABLE_NAME', `The table name ${shownText(name)} ${problem}. Change \`table\`, or its source.`);
}

function partOf(source: string, envelope: Envelope | undefined): Part {
  try {
    return partAt(source, envelope);
  } catch (error) {
    throw hasCode(error, 'CONFIG_INVALID') ? configError(`table: ${messageOf(error)}`) : error;
  }
}

function nameText(source: string, value: TypedValue | undefined): string {
  if (value === undefined || value === null) {
    const fix =
      source === '$table' ? 'Give ExtractNewRecordState add.fields=table.' : 'To skip such records, set `where`.';
    throw reject(
      'INVALID_TABLE_NAME',
      `\`table\` needs ${source}, which is ${value === null ? 'null' : 'missing'}. ${fix}`,
    );
  }
  const text = value instanceof Uint8Array ? asBuffer(value).toString() : textOf(value);
  // Before the case is changed: the Kelvin sign's lower case is a plain k.
  if (/^\w+$/.test(text)) return text.toLowerCase();
  throw reject(
    'INVALID_TABLE_NAME',
    `\`table\` needs ${source}, which is ${entriesOf(value) ? shownValue(value) : shownText(text)}. ` +
      'A name has only ASCII letters, digits and _. A `transform` can put such a name in a field.',
  );
}
