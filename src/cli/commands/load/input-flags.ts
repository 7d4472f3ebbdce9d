import { type Command, Option } from 'commander';
import type { FileOptions } from '../../../formats/files/options.ts';

const WHOLE_NUMBER = /^\d+$/;

/** The flags that say how to read a file. formats/files checks their values. */
export function addInputFlags(command: Command): Command {
  return command
    .addOption(
      new Option('--format <format>', 'the format, where content and extension do not tell').choices([
        'jsonl',
        'json',
        'csv',
        'tsv',
        'arrow',
        'parquet',
        'orc',
        'avro',
      ]),
    )
    .option('--encoding <name>', 'such as windows-1252; UTF-8 and UTF-16 are recognised')
    .option('--delimiter <text>', 'between fields; comma, semicolon, tab and | are recognised')
    .option('--quote <character>', 'encloses a field: " unless stated, or none')
    .option('--escape <character>', 'takes the next character literally, such as a backslash')
    .option('--null-value <text>', 'the text of a NULL field: \\N unless stated')
    .addOption(new Option('--decimal <mark>', 'the decimal mark; the other may group thousands').choices(['.', ',']))
    .option('--no-header', "no row names the fields: they are the table's columns, in order")
    .option('--fields <names>', 'the names of the fields, with commas between', (names) =>
      names.split(',').map((name) => name.trim()),
    )
    .option('--allow-short-records', 'take rows whose last fields are missing')
    .option('--skip-lines <count>', 'the number of lines above the header', (count) =>
      WHOLE_NUMBER.test(count) ? Number(count) : count,
    );
}

/** Takes the flags above from among a command's. */
export function inputOptionsOf(flags: FileOptions): FileOptions {
  const { format, encoding, delimiter, quote, nullValue, decimal, fields, allowShortRecords, skipLines } = flags;
  // Commander makes `header` true whenever --no-header is absent, which is not the same as stating it.
  const header = flags.header && undefined;
  return {
    format,
    encoding,
    delimiter,
    quote,
    escape: flags.escape,
    nullValue,
    decimal,
    header,
    fields,
    allowShortRecords,
    skipLines,
  };
}
