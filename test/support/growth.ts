import { parseConfig } from '../../src/config/load.ts';
import { rowSettingsOf } from '../../src/pipeline/target.ts';
import { parseType } from '../../src/schema/type-names.ts';

/** For tests of `addColumns` that need no server. */

const fieldsOf = (members: string) => (members ? [...parseType(`struct<${members}>`).fields] : []);

/** Columns are written as a STRUCT's members are: `id:int,name:string`. */
export function layoutWith(columns: string, { format = 'orc', partitions = '', bucketing = undefined } = {}) {
  return {
    file: { format, acid: false, columns: fieldsOf(columns), properties: {}, hiveMajorVersion: 4 },
    partitionColumns: fieldsOf(partitions),
    defaultPartitionName: 'none',
    bucketing,
  };
}

export function pipelineWith(settings = {}) {
  const pipeline = { name: 'p', topics: ['t'], table: 'db.t', addColumns: true, ...settings };
  const servers = { hive: { metastore: 'thrift://127.0.0.1:1' }, kafka: { brokers: ['127.0.0.1:1'] } };
  return parseConfig({ ...servers, pipelines: [pipeline] }).pipelines[0];
}

export function planOf(pipeline, layout) {
  const staticValues = layout.partitionColumns.map(() => undefined);
  return { ...rowSettingsOf(pipeline), layout, staticValues, stagingBytes: 2 ** 20 };
}

/** A chunk of records, each an object or its JSON. */
export function copied(records) {
  const bytesOf = (record) => Buffer.from(typeof record === 'string' ? record : JSON.stringify(record));
  return {
    kind: 'copied',
    records: records.map((record, offset) => ({
      topic: 't',
      partition: 0,
      offset,
      timestamp: 1,
      value: bytesOf(record),
    })),
  };
}
