import { HivestreamError, unsupportedTable } from '../../../errors.ts';
import type { Properties, Table } from '../../../schema/table.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import { parseExactly } from './json.ts';

/** The parts of a table's metadata file that we use. Each object keeps its other members, and passes them on. */

export type IcebergType =
  | string
  | { readonly type: 'struct'; readonly fields: readonly IcebergField[] }
  | {
      readonly type: 'list';
      readonly 'element-id': number;
      readonly element: IcebergType;
      readonly 'element-required': boolean;
    }
  | {
      readonly type: 'map';
      readonly 'key-id': number;
      readonly key: IcebergType;
      readonly 'value-id': number;
      readonly value: IcebergType;
      readonly 'value-required': boolean;
    };

export interface IcebergField {
  readonly id: number;
  readonly name: string;
  readonly required: boolean;
  readonly type: IcebergType;
}

export interface Schema {
  readonly type: 'struct';
  readonly 'schema-id': number;
  readonly fields: readonly IcebergField[];
}

export interface Spec {
  readonly 'spec-id': number;
  readonly fields: readonly {
    readonly name: string;
    readonly transform: string;
    readonly 'source-id': number;
    readonly 'field-id': number;
  }[];
}

export interface Snapshot {
  readonly 'snapshot-id': bigint;
  readonly 'parent-snapshot-id'?: bigint | null;
  /** Absent in one that was made under format version 1. */
  readonly 'sequence-number'?: number;
  readonly 'timestamp-ms': number;
  readonly 'manifest-list'?: string;
  readonly 'schema-id'?: number;
  readonly summary?: Properties;
}

export interface Ref {
  readonly 'snapshot-id': bigint;
  readonly type: 'branch' | 'tag';
  readonly 'min-snapshots-to-keep'?: number;
  readonly 'max-snapshot-age-ms'?: number;
}

export interface Metadata {
  readonly 'format-version': number;
  readonly 'table-uuid': string;
  readonly location: string;
  readonly 'last-sequence-number': number;
  readonly 'last-updated-ms': number;
  readonly 'last-column-id': number;
  readonly 'current-schema-id': number;
  readonly schemas: readonly Schema[];
  readonly 'default-spec-id': number;
  readonly 'partition-specs': readonly Spec[];
  readonly properties: Properties;
  readonly 'current-snapshot-id'?: bigint | null;
  readonly refs: Readonly<Record<string, Ref>>;
  readonly snapshots: readonly Snapshot[];
  readonly 'snapshot-log': readonly { readonly 'timestamp-ms': number; readonly 'snapshot-id': bigint }[];
  readonly 'metadata-log': readonly { readonly 'timestamp-ms': number; readonly 'metadata-file': string }[];
  readonly statistics?: readonly { readonly 'snapshot-id': bigint }[];
  readonly 'partition-statistics'?: readonly { readonly 'snapshot-id': bigint }[];
  readonly 'encryption-keys'?: readonly unknown[];
}

/** A table at one moment: the metastore's entry, and the file that it points to. */
export interface Version {
  readonly table: Table;
  readonly file: string;
  readonly metadata: Metadata;
}

export const FORMAT_VERSION = 2;
const ENCRYPTION_KEY = 'encryption.key-id';

export function parseMetadata(text: string): Metadata {
  const given = parseExactly(text) as Metadata;
  if (typeof given?.['format-version'] !== 'number') throw new Error('it has no format-version');
  return {
    ...given,
    properties: given.properties ?? {},
    refs: given.refs ?? {},
    snapshots: given.snapshots ?? [],
    'snapshot-log': given['snapshot-log'] ?? [],
    'metadata-log': given['metadata-log'] ?? [],
  };
}

export function unsupported({ table }: Pick<Version, 'table'>, problem: string, fix: string): HivestreamError {
  return unsupportedTable(`The Iceberg table ${qualifiedName(table.name)} ${problem}.`, fix);
}

export function damaged(file: string, reason: string): HivestreamError {
  return new HivestreamError('TABLE_DAMAGED', `${file} cannot be read as Iceberg's metadata: ${reason}.`, {
    fix: 'Check that another engine can read the table. Nothing was written.',
  });
}

export function assertWritable(version: Version): void {
  const { table, metadata } = version;
  const format = metadata['format-version'];
  if (format !== FORMAT_VERSION) {
    const fix = format < FORMAT_VERSION ? "Set its property 'format-version' to 2." : 'Use a table of version 2.';
    throw unsupported(version, `has format version ${format}, and hivestream writes only version 2`, fix);
  }
  if (metadata.properties[ENCRYPTION_KEY] ?? table.properties[ENCRYPTION_KEY] ?? metadata['encryption-keys']?.length)
    throw unsupported(version, 'is encrypted, and hivestream does not write encryption', "Use the storage's own.");
}

export function currentSchema(metadata: Metadata): Schema {
  return metadata.schemas.find((schema) => schema['schema-id'] === metadata['current-schema-id']) as Schema;
}

export function specOf(metadata: Metadata, id: number = metadata['default-spec-id']): Spec | undefined {
  return metadata['partition-specs'].find((spec) => spec['spec-id'] === id);
}

export function currentSnapshot(metadata: Metadata): Snapshot | undefined {
  return metadata.snapshots.findLast((snapshot) => snapshot['snapshot-id'] === metadata['current-snapshot-id']);
}

export function sequenceOf(snapshot: Snapshot): number {
  return snapshot['sequence-number'] ?? 0;
}

export function flagOf({ properties }: Metadata, name: string, usual: boolean): boolean {
  return name in properties ? properties[name].trim().toLowerCase() === 'true' : usual;
}

export function numberOf({ properties }: Metadata, name: string, usual: number): number {
  return /^\s*\d+\s*$/.test(properties[name] ?? '') ? Number(properties[name]) : usual;
}

/** Where new files of this sort go. */
export function folderFor({ properties, location }: Metadata, sort: 'data' | 'metadata'): string {
  const older = sort === 'data' && (properties['write.object-storage.path'] ?? properties['write.folder-storage.path']);
  const chosen = properties[`write.${sort}.path`] ?? older;
  return (chosen || `${location.replace(/\/+$/, '')}/${sort}`).replace(/\/+$/, '');
}
