import type { Column, RowBatch } from '../../../columns/column.ts';
import { Rejection } from '../../../formats/record.ts';
import { quotedValue } from '../../../formats/writing/refusals.ts';
import type { HiveType } from '../../../schema/types.ts';
import type { Partitioning } from '../../layout.ts';
import { equalsPrevious, joinKeys, type Partitioner } from '../../partitioner.ts';
import { parseTransform, resultType, type Transform, transformer } from './transforms.ts';
import { spell, type Value } from './values.ts';

/** A partition field that is not always null. */
interface Part {
  readonly name: string;
  readonly column: Column;
  readonly type: HiveType;
  /** Times seldom repeat, while their days and hours do. */
  readonly isOfTime: boolean;
  readonly apply: (row: number) => Value;
}

/** Iceberg's partitions: each value is a transform of a column, or of a member of a STRUCT. */
export class TransformPartitioner implements Partitioner {
  readonly #fields: readonly (Part | undefined)[];
  readonly #parts: readonly Part[];
  readonly #longestValue: number;

  constructor({ fields }: Partitioning, batch: RowBatch, longestValue: number) {
    this.#fields = fields.map(({ transform, source }) =>
      source.length > 0 ? partOf(parseTransform(transform) as Transform, batch, source) : undefined,
    );
    this.#parts = this.#fields.filter((part) => part !== undefined);
    this.#longestValue = longestValue;
  }

  followsOn(row: number): boolean {
    const parts = this.#parts;
    for (let at = 0; at < parts.length; at++) {
      const part = parts[at];
      if (part.isOfTime ? valueIn(part, row) !== valueIn(part, row - 1) : !equalsPrevious(part.column, row))
        return false;
    }
    return true;
  }

  keyOf(row: number): unknown {
    const parts = this.#parts;
    return parts.length === 1 ? keyIn(parts[0], row) : joinKeys(parts, keyIn, row);
  }

  valuesOf(row: number): string[] | Rejection {
    for (const part of this.#parts) {
      const problem = problemWith(valueIn(part, row), part.type, this.#longestValue);
      if (problem === undefined) continue;
      const message = `Partition column ${part.name}: ${quotedValue(part.column, row)} ${problem}.`;
      return new Rejection('INVALID_PARTITION_VALUE', message);
    }
    return this.#fields.map((part) => spell(part?.type ?? { kind: 'int' }, part ? valueIn(part, row) : null));
  }
}

function partOf(transform: Transform, batch: RowBatch, source: readonly number[]): Part {
  const names: string[] = [];
  const column = source.reduce<Column>((struct, index) => {
    names.push((struct as RowBatch).fields[index].name);
    return (struct as RowBatch).children[index];
  }, batch);
  return {
    name: names.join('.'),
    column,
    type: resultType(transform, column.type),
    isOfTime: ['year', 'month', 'day', 'hour'].includes(transform.name),
    apply: transformer(transform, column),
  };
}

function valueIn({ column, apply }: Part, row: number): Value | null {
  return column.present[row] === 1 ? apply(row) : null;
}

function keyIn(part: Part, row: number): unknown {
  const value = valueIn(part, row);
  if (value instanceof Uint8Array) return (value as Buffer).toString('latin1');
  return Object.is(value, -0) ? '-0' : value;
}

function problemWith(value: Value | null, type: HiveType, longest: number): string | undefined {
  if (value === null) return undefined;
  if (typeof value === 'object') {
    const { length } = type.kind === 'string' && !type.holds ? value.toString() : value;
    return length > longest ? `is longer than ${longest} characters (limits.partitionValueLength)` : undefined;
  }
  // Iceberg's library would wrap it around, and then no filter would find the row.
  const isTooLow =
    (type.kind === 'int' && value < -(2 ** 31)) ||
    (type.kind === 'bigint' && value < -(2n ** 63n)) ||
    (type.kind === 'decimal' && value <= -(10n ** BigInt(type.precision)));
  return isTooLow ? 'would be truncated to less than its type can hold' : undefined;
}
