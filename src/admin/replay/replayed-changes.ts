import { asBuffer } from '../../bytes.ts';
import type { RejectedRecord } from '../../formats/record.ts';
import type { Segment } from '../../formats/writing/file-format.ts';
import type { Field } from '../../schema/types.ts';
import { keyFingerprints } from '../../upsert/change-list.ts';
import { CHANGE, ChangeBlock, givesRow, type TableKey } from '../../upsert/changes.ts';
import { FINGERPRINT_STRIDE } from '../../upsert/fingerprints.ts';
import { compareVersions, VERSION_WORDS, writeVersion } from '../../upsert/versions.ts';

/** A stored reject, and what the log has shown of it. */
export interface Replayed {
  readonly id: string;
  readonly order: number;
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  readonly timestamp: number;
  readonly kafkaKey: string | undefined;
  /** It is still in the log, so nothing that came after it for its key has been compacted away. */
  isInLog?: boolean;
  isOvertaken?: boolean;
  isTruncate?: boolean;
}

/** Says how a record of the log, given by its order, stands to a reject. */
export type Standing = (order: number, reject: Replayed) => 'same' | 'later' | undefined;

interface Change {
  readonly kind: number;
  readonly order: number;
  readonly key: string;
  readonly version: Int32Array | undefined;
}

export const kafkaKeyOf = ({ key }: Pick<RejectedRecord, 'key'>): string | undefined =>
  key && asBuffer(key).toString('latin1');

/** The changes that a replay has for one table, by their keys. */
export class ReplayedChanges {
  readonly rejects = new Set<Replayed>();
  readonly #key: TableKey;
  readonly #block: ChangeBlock;
  readonly #byKey = new Map<string, { readonly reject: Replayed; readonly version: Change['version'] }[]>();

  constructor(fields: readonly Field[], key: TableKey) {
    this.#key = key;
    this.#block = new ChangeBlock(fields);
  }

  add(segment: Segment, partitionValues: readonly string[], byOrder: readonly Replayed[]): void {
    for (const { kind, order, key, version } of this.#changesIn(segment, partitionValues)) {
      const reject = byOrder[order];
      const own = this.#byKey.get(key) ?? [];
      this.#byKey.set(key, own);
      own.push({ reject, version });
      this.rejects.add(reject);
      reject.isTruncate ||= kind === CHANGE.truncate;
    }
  }

  /** Is shown changes that the pipeline has committed. */
  compare(segment: Segment, partitionValues: readonly string[], standingOf: Standing): void {
    for (const { kind, order, key, version } of this.#changesIn(segment, partitionValues)) {
      for (const reject of kind === CHANGE.truncate ? this.rejects : [])
        reject.isOvertaken ||= standingOf(order, reject) === 'later';
      for (const own of this.#byKey.get(key) ?? []) {
        const standing = standingOf(order, own.reject);
        const isOlder = version && own.version && compareVersions(version, 0, own.version, 0) < 0;
        own.reject.isInLog ||= standing === 'same';
        own.reject.isOvertaken ||= standing === 'later' && !isOlder;
      }
    }
  }

  *#changesIn(segment: Segment, partitionValues: readonly string[]): Generator<Change> {
    const { rows, marks } = this.#block.view(segment);
    const prints = keyFingerprints(this.#block, this.#key, partitionValues);
    for (let row = 0, at = 0; row < rows.length; row++, at += FINGERPRINT_STRIDE) {
      const kind = marks.kinds.values[row];
      if (kind === CHANGE.formerKey) continue;
      const version = this.#key.version !== undefined && givesRow(kind) ? new Int32Array(VERSION_WORDS) : undefined;
      if (version) writeVersion(rows.children[Number(this.#key.version)], row, version, 0);
      yield {
        kind,
        order: marks.orders.values[row],
        key: `${prints[at]} ${prints[at + 1]} ${prints[at + 2]}`,
        version,
      };
    }
  }
}
