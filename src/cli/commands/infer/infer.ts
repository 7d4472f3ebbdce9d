import { type Command, Option } from 'commander';
import { type ConfigOptions, configOption, examples, parseCount } from '../../command.ts';

export interface InferOptions extends ConfigOptions {
  readonly brokers?: string;
  readonly metastore?: string;
  readonly table?: string;
  readonly topicPattern?: string;
  readonly mode?: 'append' | 'upsert';
  readonly key?: string;
  readonly registry?: string;
  readonly schemaFile?: string;
  readonly message?: string;
  readonly delimiter?: string;
  readonly pattern?: string;
  readonly fields?: string;
  readonly sample?: number;
  readonly ddl?: boolean;
}

export function registerInfer(program: Command): void {
  program
    .command('infer')
    .summary('propose a table and a pipeline for a topic')
    .description(
      "Reads a topic's oldest and newest records, and prints a configuration that creates a table for them and fills " +
        "it, with the table's DDL above. For several topics, it prints one pipeline that feeds a table for each source. It changes nothing.",
    )
    .argument('[topics...]', 'the Kafka topics')
    .option('--topic-pattern <regex>', 'also the topics whose whole names match')
    .option('--brokers <list>', 'host:port, with commas between; instead of a configuration')
    .addOption(configOption())
    .option('--metastore <uri>', 'for the printed configuration; with --brokers the default is thrift://localhost:9083')
    .option('--table <name>', "name or database.name, which may hold a {source}; the default is the topic's name")
    .addOption(
      new Option(
        '--mode <mode>',
        'upsert keeps the latest row of each key; it is the default for changes to many tables',
      ).choices(['append', 'upsert']),
    )
    .option('--key <columns>', "for upserts, with commas between; the default is the source table's key")
    .addOption(
      new Option('--registry <url>', 'the schema registry of Avro, Protobuf or JSON Schema records').conflicts([
        'schemaFile',
        'message',
        'delimiter',
        'pattern',
        'fields',
      ]),
    )
    .addOption(
      new Option(
        '--schema-file <file>',
        'the records are Avro in this schema, or Protobuf in this .proto file',
      ).conflicts(['delimiter', 'pattern', 'fields']),
    )
    .option('--message <name>', 'the Protobuf message in --schema-file')
    .addOption(
      new Option('--delimiter <text>', 'the records are delimited text; the usual delimiters are recognised').conflicts(
        'pattern',
      ),
    )
    .option('--pattern <regex>', 'the records are text, and the groups of this pattern are the fields')
    .option('--fields <names>', 'the names of delimited fields or of groups, with commas between')
    .option('--sample <records>', 'how many records to read; the default is 2000', parseCount)
    .option('--ddl', 'print only the CREATE TABLE statement')
    .addHelpText(
      'after',
      examples(
        ['Start from a topic name alone', 'infer events --brokers localhost:9092 > hivestream.yaml'],
        [
          'Mirror a database',
          "infer --topic-pattern 'shop\\.public\\..*' --table 'mirror.{$table}' --brokers localhost:9092",
        ],
        ['Avro or Protobuf with a registry', 'infer orders --brokers localhost:9092 --registry http://localhost:8081'],
        ["Log in to Kafka as a configuration says, and print the table's DDL", 'infer events -c hivestream.yaml --ddl'],
      ),
    )
    .action(async (topics: string[], options: InferOptions) =>
      (await import('./print-proposal.ts')).infer(topics, options),
    );
}
