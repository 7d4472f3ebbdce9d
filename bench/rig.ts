import { execFileSync } from 'node:child_process';
import { appendFileSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, extname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { stringify } from 'yaml';
import { ByteWriter } from '../src/formats/byte-writer.ts';
import type * as Library from '../src/index.ts';
import { hiveJars } from '../src/sandbox/artifacts.ts';
import { findJava, HADOOP_JAVA_FLAGS, writeUrlLauncher } from '../src/sandbox/java.ts';
import type { Sandbox } from '../src/sandbox/sandbox.ts';
import { hive4 } from '../test/support/hive.ts';
import { createTopic, withAdmin } from '../test/support/kafka.ts';
import { servers, uniqueName } from '../test/support/servers.ts';
import { Measured, type Usage } from './process.ts';
import type { Row } from './report.ts';
import { type BenchTable, Tables } from './tables.ts';
import type { Workload } from './workloads.ts';

export interface Commit {
  readonly rows: number;
  readonly bytes: number;
  readonly seconds: number;
  /** When its log line arrived, by `performance.now()`. */
  readonly at: number;
}

/** A running `hivestream run`. */
export interface Product {
  readonly process: Measured;
  readonly commits: Commit[];
  url?: string;
  /** How long it took to build its index of keys. */
  indexSeconds?: number;
}

/** Figures of hivestream alone, on Hive 4. Each gives rows of what was measured and the result. */
export type Measure = (rig: Rig, records: number) => Promise<Row[]>;

export const KAFKA_PARTITIONS = 4;
const KAFKA_BATCH_BYTES = 256 * 1024;
const FILE_BUFFER_BYTES = 4 * 2 ** 20;
const TEXT_BUFFER_LENGTH = 2 ** 16;

/** What the scenarios share: topics, tables, and the two programs. */
export class Rig {
  readonly tables = new Tables();
  readonly sandbox: Sandbox;
  readonly #folder: string;
  readonly #productMain: string;
  readonly #classpath: string;
  readonly #topics: string[] = [];
  readonly #filled = new Map<string, string>();
  #library?: Promise<Library.HiveWarehouseSession>;

  static async open(sandbox: Sandbox, productMain: string): Promise<Rig> {
    const classes = join(sandbox.folder, 'classes');
    mkdirSync(classes, { recursive: true });
    const classpath = [classes, ...(await hiveJars(sandbox, 3)).classpath].join(delimiter);
    const sources = ['Baseline', 'Feed'].map((name) => fileURLToPath(new URL(`java/${name}.java`, import.meta.url)));
    const javac = findJava() === 'java' ? 'javac' : join(dirname(findJava()), 'javac');
    execFileSync(javac, ['-proc:none', '-nowarn', '-d', classes, writeUrlLauncher(classes), ...sources], {
      env: { ...process.env, CLASSPATH: classpath },
      stdio: 'pipe',
    });
    return new Rig(sandbox, productMain, classpath);
  }

  private constructor(sandbox: Sandbox, productMain: string, classpath: string) {
    this.sandbox = sandbox;
    this.#folder = sandbox.folder;
    this.#productMain = productMain;
    this.#classpath = classpath;
  }

  async emptyTopic(partitions: number): Promise<string> {
    const topic = await createTopic(partitions, { 'max.message.bytes': String(8 * 2 ** 20) });
    this.#topics.push(topic);
    return topic;
  }

  /** A topic that holds `count` records, `times` over. Asking again gives the same one. */
  async topicOf(workload: Workload, count: number, times: number = 1): Promise<string> {
    const key = `${workload.title} ${count} ${times}`;
    const known = this.#filled.get(key);
    if (known !== undefined) return known;
    const topic = await this.emptyTopic(KAFKA_PARTITIONS);
    const file = join(this.#folder, topic);
    writeRecords(file, workload.records(count));
    const batchBytes = workload.oneRecordPerBatch ? 0 : KAFKA_BATCH_BYTES;
    await this.#java('Feed', [servers.kafka, topic, KAFKA_PARTITIONS, file, times, batchBytes], '1g');
    rmSync(file);
    this.#filled.set(key, topic);
    return topic;
  }

  /** A session of the product's library on Hive 4, in this process. */
  library(): Promise<Library.HiveWarehouseSession> {
    const index = pathToFileURL(join(this.#productMain, `../../index${extname(this.#productMain)}`));
    this.#library ??= import(index.href).then(({ HiveWarehouseSession }: typeof Library) =>
      HiveWarehouseSession.open({ hive: hive4.addresses }),
    );
    return this.#library;
  }

  /** Lends a file of JSON lines. */
  async withFile<T>(lines: Iterable<string | Uint8Array>, use: (file: string) => Promise<T>): Promise<T> {
    const file = join(this.#folder, `${uniqueName('rows')}.jsonl`);
    writeLines(file, lines);
    return use(file).finally(() => rmSync(file));
  }

  runBaseline(topic: string, table: BenchTable, threads: number, heap: string): Promise<Usage> {
    const { hive, database, workload } = table;
    const format = workload.format?.type ?? 'json';
    flushDisk();
    return this.#java(
      'Baseline',
      [servers.kafka, hive.addresses.metastore, topic, database, table.table, format, threads],
      heap,
    );
  }

  /** Starts hivestream with its default settings, and a pipeline into the table for each of `pipelines`. */
  startProduct(
    table: BenchTable,
    pipelines: readonly object[],
    flags: readonly string[] = [],
    sections: object = {},
  ): Product {
    const file = join(this.#folder, 'hivestream.yaml');
    const settings = {
      hive: { metastore: table.hive.addresses.metastore },
      kafka: { brokers: [servers.kafka] },
      http: { listen: '127.0.0.1:0' },
      pipelines: pipelines.map((own) => ({
        name: uniqueName('bench'),
        table: table.name,
        format: table.workload.format,
        ...own,
      })),
      ...sections,
    };
    writeFileSync(file, stringify(settings, { aliasDuplicateObjects: false }));
    flushDisk();
    const product: Product = {
      commits: [],
      process: new Measured(process.execPath, [this.#productMain, 'run', '-c', file, ...flags], {}, (line) => {
        const { msg, rows, bytes, url, seconds } = line.startsWith('{') ? JSON.parse(line) : { msg: line };
        if (msg === 'Committed') product.commits.push({ rows, bytes, seconds, at: performance.now() });
        if (msg === 'Listening') product.url = url;
        if (msg === 'Built the index of keys') product.indexSeconds = seconds;
      }),
    };
    return product;
  }

  runProduct(topic: string, table: BenchTable): Promise<Usage> {
    return this.startProduct(table, [{ topics: [topic] }], ['--drain']).process.ended;
  }

  async close(): Promise<void> {
    await (await this.#library)?.close();
    await this.tables.dropAll();
    if (this.#topics.length > 0) await withAdmin((admin) => admin.deleteTopics({ topics: this.#topics }));
  }

  /** With the optimising compiler, which the sandbox's servers do without. */
  #java(main: string, args: readonly (string | number)[], heap: string): Promise<Usage> {
    const flags = [...HADOOP_JAVA_FLAGS, `-Xmx${heap}`, '-XX:+UseParallelGC', '-cp', join(this.#folder, 'classes')];
    return new Measured(findJava(), [...flags, 'UrlLauncher', main, ...args.map(String)], {
      URL_CLASSPATH: this.#classpath,
    }).ended;
  }
}

/** So that no run pays for writing out the input, or the files of the run before it. */
function flushDisk(): void {
  execFileSync('sync');
}

function writeLines(file: string, lines: Iterable<string | Uint8Array>): void {
  let text = '';
  for (const line of lines) {
    text += `${line}\n`;
    if (text.length < TEXT_BUFFER_LENGTH) continue;
    appendFileSync(file, text);
    text = '';
  }
  appendFileSync(file, text);
}

function writeRecords(file: string, records: Iterable<string | Uint8Array>): void {
  const out = new ByteWriter();
  for (const record of records) {
    const start = out.length;
    out.int32(0);
    if (typeof record === 'string') out.text(record);
    else out.append(record);
    out.view.setInt32(start, out.length - start - 4);
    if (out.length < FILE_BUFFER_BYTES) continue;
    appendFileSync(file, out.contents());
    out.clear();
  }
  appendFileSync(file, out.contents());
}
