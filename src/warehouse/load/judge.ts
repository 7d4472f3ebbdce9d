import { count, HivestreamError } from '../../errors.ts';
import { looseName } from '../../formats/records/loose-names.ts';
import { parsePartitionSpec } from '../../schema/partition-spec.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import type { Field } from '../../schema/types.ts';
import type { WriteResult } from '../options.ts';
import type { Destination } from './destination.ts';
import type { Feeds } from './feeds.ts';
import type { LoadRequest } from './request.ts';
import { reworded } from './wording.ts';

function refuse(code: string, problem: string, fix: string): never {
  throw new HivestreamError(code, problem, { fix: `Nothing was written. ${fix}` });
}

/** The last check before a commit. It refuses data that was surely not meant for the table, and reports lesser misfits. */
export function judgeRows(
  request: LoadRequest,
  { layout, rows }: Destination,
  feeds: Feeds,
  badRows: number,
  createdTable: boolean,
): Pick<WriteResult, 'ignoredFields' | 'unfilledColumns' | 'warnings'> {
  const { mode, sources, partition, mapping, unknownFields = createdTable ? 'fail' : 'ignore', spell } = request;
  const table = qualifiedName(request.table);
  if (rows.rows === 0) {
    if (badRows > 0) refuse('BAD_ROW', `All ${badRows} rows are bad.`, 'See their reasons.');
    if (mode === 'overwrite' && sources.some((source) => source.doubtfulIfEmpty)) {
      refuse(
        'INPUT_EMPTY',
        'The input is empty, as after a failed export.',
        'To overwrite with no rows, load a file with a header only, or with [].',
      );
    }
    return { ignoredFields: [], unfilledColumns: [], warnings: [] };
  }

  const partitionNames = parsePartitionSpec(partition ?? '').map(({ column }) => looseName(column));
  const unknown = new Set(rows.findings.unknownFields.map(({ name }) => name));
  const ignoredFields = [...unknown].filter((name) => !partitionNames.includes(looseName(name)));
  const unfilledColumns = rows.findings.unfilledColumns.filter((name) => mapping.columns[name]?.default === undefined);
  const isUnfilled = ({ name }: Field): boolean => unfilledColumns.includes(name);
  const needFields = layout.file.columns.filter(({ name }) => !feeds.fromFolders.has(name));
  if (needFields.length > 0 && needFields.every(isUnfilled)) {
    const columns = layout.file.columns.map(({ name }) => name).join(', ');
    refuse(
      'SCHEMA_MISMATCH',
      `No field of the data (${ignoredFields.join(', ')}) is a column of ${table} (${columns}).`,
      `If a file has no header, give ${spell('fields')}.`,
    );
  }
  const partitionSources =
    layout.partitioning?.fields.flatMap(({ source }) => layout.file.columns[source[0]] ?? []) ?? [];
  const homeless = [...layout.partitionColumns, ...partitionSources].find(isUnfilled);
  if (homeless) {
    refuse(
      'SCHEMA_MISMATCH',
      `The data has no field for the partition column ${homeless.name}.`,
      `Give it a value in ${spell('partition')}.`,
    );
  }
  if (ignoredFields.length > 0 && unknownFields === 'fail') {
    const made = createdTable ? ', which was made from the first rows,' : '';
    refuse(
      'SCHEMA_MISMATCH',
      `The table ${table}${made} has no column for ${ignoredFields.join(', ')}.`,
      'Create the table with all its columns, or leave those fields out.',
    );
  }
  const { unknownMembers, notices } = rows.findings;
  const members = new Set(unknownMembers.map(({ column, within, name }) => [column, ...within, name].join('.')));
  const warnings = [
    ...feeds.warnings.values(),
    ...notices.map((notice) => `${count(notice.count, 'row')}: ${reworded(notice.message, spell)}`),
    ...(members.size > 0 ? [`No member of a STRUCT takes these fields: ${[...members].join(', ')}.`] : []),
  ];
  // A folder fails no load, since any path may happen to have one.
  return { ignoredFields: [...new Set([...ignoredFields, ...feeds.ignoredFolders])], unfilledColumns, warnings };
}
