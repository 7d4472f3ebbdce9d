import { decimalText } from '../../../columns/value-text.ts';
import type { HiveType } from '../../../schema/types.ts';
import { currentSchema, type Metadata, type Spec } from '../metadata/metadata.ts';
import { placeOf } from '../metadata/schema.ts';
import { appliesTo, parseTransform, resultType, type Transform } from './transforms.ts';
import type { Value } from './values.ts';

export interface PartitionField {
  readonly id: number;
  readonly name: string;
  readonly transform: Transform;
  /** Of the partition's values. */
  readonly type: HiveType;
  /** As `Partitioning` has it. */
  readonly source: readonly number[];
}

const LONGEST_IN_A_NAME = 60;

/** Undefined for a field whose transform is unknown, or whose column has been dropped. */
export function partitionFieldsOf(metadata: Metadata, spec: Spec): (PartitionField | undefined)[] {
  const { fields } = currentSchema(metadata);
  return spec.fields.map(({ name, transform: text, 'field-id': id, 'source-id': sourceId }) => {
    const [transform, place] = [parseTransform(text), placeOf(fields, sourceId)];
    if (transform?.name === 'void') return { id, name, transform, type: place?.type ?? { kind: 'int' }, source: [] };
    if (!transform || !place || !appliesTo(transform, place.type)) return undefined;
    return { id, name, transform, type: resultType(transform, place.type), source: place.indexes };
  });
}

/** Such as `ts_day=2026-01-01`. It is only for people, so whatever a path could trip over is left out. */
export function folderOf(field: PartitionField, value: Value | null): string {
  const plain = (text: string): string => text.slice(0, LONGEST_IN_A_NAME).replace(/[^\w.-]/g, '_');
  return `${plain(field.name).replace(/^[_.]+/, '')}=${plain(textOf(field, value))}`;
}

function textOf({ transform, type }: PartitionField, value: Value | null): string {
  if (value === null) return 'null';
  if (typeof value === 'object')
    return Buffer.from(value).toString(type.kind === 'string' && !type.holds ? 'utf8' : 'hex');
  if (type.kind === 'decimal') return decimalText(value, type.scale);
  const count = Number(value);
  const timeAt = (milliseconds: number): string => new Date(milliseconds).toISOString().replace('T', '-');
  if (transform.name === 'year') return String(1970 + count);
  if (transform.name === 'month') return timeAt(Date.UTC(1970, count)).slice(0, 7);
  if (transform.name === 'hour') return timeAt(count * 3_600_000).slice(0, 13);
  return type.kind === 'date' ? timeAt(count * 86_400_000).slice(0, 10) : String(value);
}
