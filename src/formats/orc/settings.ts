import { unsupportedTable } from '../../errors.ts';
import type { Field, HiveType } from '../../schema/types.ts';
import type { FileSpec } from '../writing/file-format.ts';
import { childTypes } from '../writing/refusals.ts';
import { type Compression, openCompression } from './compression.ts';

export interface OrcSettings {
  readonly acid: boolean;
  /** A STRUCT of the table's columns. */
  readonly rowType: HiveType & { kind: 'struct' };
  readonly compression: Compression;
  readonly rowsPerGroup: number;
  /** The columns with bloom filters, counted as ORC does, from the row's own STRUCT. */
  readonly bloomColumns: ReadonlySet<number>;
  readonly bloomFalsePositives: number;
}

const DEFAULT_ROWS_PER_GROUP = 10_000;
const FEWEST_ROWS_PER_GROUP = 1000;
const DEFAULT_FALSE_POSITIVES = 0.05;
const WITHOUT_BLOOM_FILTER = new Set(['boolean', 'array', 'map', 'struct']);

export async function readSettings(spec: FileSpec): Promise<OrcSettings> {
  const { properties } = spec;
  const stride = Number(properties['orc.row.index.stride']);
  const falsePositives = Number(properties['orc.bloom.filter.fpp'] ?? DEFAULT_FALSE_POSITIVES);
  if (!(falsePositives > 0 && falsePositives < 1)) {
    throw unsupportedTable(
      `The table has orc.bloom.filter.fpp=${properties['orc.bloom.filter.fpp']}.`,
      'Set it to a share between 0 and 1, such as 0.05.',
    );
  }
  return {
    acid: spec.acid,
    rowType: { kind: 'struct', fields: spec.columns },
    compression: await openCompression(spec),
    rowsPerGroup: Number.isSafeInteger(stride) && stride >= FEWEST_ROWS_PER_GROUP ? stride : DEFAULT_ROWS_PER_GROUP,
    bloomColumns: bloomColumns(spec.columns, properties['orc.bloom.filter.columns'] ?? ''),
    bloomFalsePositives: falsePositives,
  };
}

/** `list` names columns, or STRUCT members as `a.b`; `*` is all. A name stands for the scalars within it too. */
function bloomColumns(fields: readonly Field[], list: string): Set<number> {
  const names = new Set(list.split(',').map((name) => name.trim().replaceAll('`', '').toLowerCase()));
  const chosen = new Set<number>();
  let id = 1;
  function visit(type: HiveType, path: string, inherited: boolean): void {
    const wanted = inherited || names.has(path.toLowerCase());
    if (wanted && !WITHOUT_BLOOM_FILTER.has(type.kind)) chosen.add(id);
    id++;
    if (type.kind === 'struct') for (const field of type.fields) visit(field.type, `${path}.${field.name}`, wanted);
    else for (const child of childTypes(type)) visit(child, path, wanted);
  }
  for (const field of fields) visit(field.type, field.name, names.has('*'));
  return chosen;
}
