import type { DelimitedFormat, FormatConfig, RegexFormat } from '../config/format.ts';
import { commonest } from '../formats/files/commonest.ts';
import { showField } from '../formats/records/delimited/decoder.ts';
import { FieldSplitter } from '../formats/records/delimited/field-splitter.ts';
import { columnNamesFor } from '../formats/records/loose-names.ts';
import { RecordText } from '../formats/records/record-text.ts';
import type { Field } from '../schema/types.ts';
import { SharedFields } from './shared-fields.ts';
import { fieldOf, TypeGuess } from './type-guess.ts';

/** What the fields of delimited text have held, by name. Files that share it are judged together: `1.10` in one, `1.1` in the next. */
export type SeenFields = SharedFields<TypeGuess>;

/** Infers a column for each field of these records of text. Records that cannot be read are passed over. */
export async function guessFields(format: FormatConfig, records: readonly Buffer[]): Promise<Field[]> {
  const fields = await fieldsAsWritten(format, records);
  // Only the decoders of these find a column under its tidied name.
  if (format.type !== 'delimited' && format.type !== 'regex') return fields;
  const names = columnNamesFor(fields.map(({ name }) => name));
  return fields.map(({ type }, index) => ({ name: names[index], type }));
}

/** The same, under the names that the records use. */
export async function fieldsAsWritten(
  format: FormatConfig,
  records: readonly Buffer[],
  seen: SeenFields = new SharedFields(),
): Promise<Field[]> {
  if (format.type === 'delimited') return guessDelimited(format, records, seen);
  if (format.type === 'regex') return guessGroups(format, records);
  const guess = new TypeGuess();
  for (const record of records) guess.seeJson(record, 0, record.length);
  return Array.from(guess.members, ([name, member]) => fieldOf(name, member));
}

async function guessDelimited(format: DelimitedFormat, records: readonly Buffer[], seen: SeenFields): Promise<Field[]> {
  const text = await RecordText.open(format.encoding, format.escape);
  const splitter = new FieldSplitter(format);
  const split = (record: Buffer): boolean =>
    !(text.read(record, 0, record.length) ?? text.check() ?? splitter.split(text.bytes, text.start, text.end));
  const width = format.fields?.length ?? commonest(records.flatMap((record) => (split(record) ? splitter.count : [])));
  const names = Array.from({ length: width }, (_, index) => nameAt(format.fields, index));
  const guesses = seen.of(names, () => new TypeGuess());
  for (const record of records) {
    if (!split(record) || (splitter.count < width && !format.allowShortRecords)) continue;
    for (const [field, guess] of guesses.slice(0, splitter.count).entries()) {
      if (guess.wanted) showField(guess, splitter.textOf(text.bytes, field), splitter.isQuoted(field), format);
    }
  }
  return positionalFields(format.fields, guesses);
}

async function guessGroups(format: RegexFormat, records: readonly Buffer[]): Promise<Field[]> {
  const { LinearPattern } = await import('../formats/records/regex/pattern.ts');
  const { openGroupReader } = await import('../formats/records/regex/decoder.ts');
  const pattern = new LinearPattern(format);
  const readGroups = await openGroupReader(format, pattern);
  const guesses = Array.from({ length: pattern.groupCount }, () => new TypeGuess());
  for (const groups of records.map(readGroups).filter((result) => Array.isArray(result))) {
    for (const [index, value] of groups.entries()) if (value) guesses[index].seeText(value, 0, value.length);
  }
  return positionalFields(pattern.names, guesses);
}

function positionalFields(names: readonly string[] | undefined, guesses: readonly TypeGuess[]): Field[] {
  return guesses.flatMap((guess, index) => {
    const name = nameAt(names, index);
    return name === '' ? [] : fieldOf(name, guess);
  });
}

function nameAt(names: readonly string[] | undefined, index: number): string {
  return names?.[index] ?? `column_${index + 1}`;
}
