import type { RegexFormat } from '../../../config/format.ts';
import { configError } from '../../../errors.ts';
import type { RecordCursor, Rejection } from '../../record.ts';
import type { Decoded, FormatDecoder } from '../decoder.ts';
import type { RowMapper } from '../mapping/mapper.ts';
import { PositionalFields } from '../positional-fields.ts';
import { RecordText } from '../record-text.ts';
import { reject, shown } from '../rejections.ts';
import { writeField } from '../values/write-value.ts';
import { LinearPattern } from './pattern.ts';

/** Each group's text; undefined where it is NULL. */
export type Groups = (Buffer | undefined)[];

/** Takes records apart by the pattern. */
export async function openGroupReader(
  format: RegexFormat,
  pattern: LinearPattern,
): Promise<(record: Buffer) => Groups | Rejection> {
  const text = await RecordText.open(format.encoding);
  const nullValue = format.nullValue === undefined ? undefined : Buffer.from(format.nullValue);
  return (record) => {
    const undecodable = text.read(record, 0, record.length) ?? text.check();
    if (undecodable) return undecodable;
    const line = text.bytes.subarray(text.start, text.end);
    const spans = pattern.match(line);
    if (!spans)
      return reject('MALFORMED_RECORD', `${shown(line, 0, line.length)} does not match \`pattern\` from start to end.`);
    return Array.from({ length: pattern.groupCount }, (_, group) => {
      const value = spans[group * 2] < 0 ? undefined : line.subarray(spans[group * 2], spans[group * 2 + 1]);
      return value && nullValue?.equals(value) ? undefined : value;
    });
  };
}

export async function createRegexDecoder(
  format: RegexFormat,
  mapper: RowMapper,
  columnNames: readonly string[],
  isReshaped: boolean,
): Promise<FormatDecoder> {
  const pattern = new LinearPattern(format);
  const fields = new PositionalFields(pattern.names, mapper, columnNames);
  if (fields.names.length !== pattern.groupCount) {
    throw configError(
      `\`format.pattern\` has ${pattern.groupCount} groups for the ${fields.names.length} fields ${fields.names.join(', ')}.`,
      'Give each group a name in `format.fields`, and write (?:…) for a group that is no field.',
    );
  }
  if (fields.refusal && !isReshaped)
    throw configError(`The groups of \`format.pattern\` do not suit the table. ${fields.refusal.message}`);
  const readGroups = await openGroupReader(format, pattern);

  function write(groups: Groups): Rejection | undefined {
    for (const [index, value] of groups.entries()) {
      const route = fields.routes[index];
      const rejection = route && (value ? mapper.text(route, value, 0, value.length) : writeField(route, null));
      if (rejection) return rejection;
    }
    return undefined;
  }
  const groupsOf = ({ bytes, valueStart, valueEnd }: RecordCursor): Groups | Rejection =>
    readGroups(bytes.subarray(valueStart, valueEnd));

  return {
    read(record: RecordCursor): Decoded {
      const groups = groupsOf(record);
      if (!Array.isArray(groups)) throw groups;
      return { values: [fields.valuesOf((index) => groups[index]?.toString() ?? null, groups.length)] };
    },
    decode(record: RecordCursor): Rejection | undefined {
      const groups = groupsOf(record);
      if (!Array.isArray(groups)) return groups;
      fields.compare((index) => groups[index]?.toString() ?? null);
      const rejection = mapper.finish(record, write(groups), -1, () => fields.names);
      if (rejection) return rejection;
      fields.noteUnknown((index, guess) => groups[index] && guess.seeText(groups[index], 0, groups[index].length));
      return undefined;
    },
  };
}
