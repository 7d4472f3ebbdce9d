import { hasCode } from '../../../errors.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import type { Catalog } from '../catalog.ts';
import { type Anchor, byId, headOf, type Rollback, standingOf } from '../metadata/lineage.ts';
import type { Version } from '../metadata/metadata.ts';

/** Notices when a table's head no longer descends from where a writer left it. */
export class RollbackWatch {
  readonly #catalog: Catalog;
  /** A later head that descends from an anchor. It answers for that one after the snapshots between have expired. */
  #last?: { readonly anchor: string; readonly head: Anchor };

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
  }

  async rollbackSince(anchor: Anchor | undefined, version: Version): Promise<Rollback | undefined> {
    if (!anchor) return undefined;
    const { metadata } = version;
    const snapshots = byId(metadata.snapshots);
    const judge = (of: Anchor): ReturnType<typeof standingOf> =>
      standingOf(of, snapshots, metadata['current-snapshot-id']);
    const heir = this.#last?.anchor === anchor.id ? this.#last.head : anchor;
    const judgeBoth = (): ReturnType<typeof standingOf> => (judge(heir) === 'kept' ? 'kept' : judge(anchor));
    let standing = judgeBoth();
    // Earlier metadata files still have the snapshots that have expired since.
    for (const entry of metadata['metadata-log'].toReversed()) {
      if (standing === 'kept' || (standing !== 'unknown' && standing.isComplete)) break;
      const earlier = await this.#catalog.read(entry['metadata-file']).catch((error: unknown) => {
        if (!hasCode(error, 'STORAGE_NOT_FOUND')) throw error;
      });
      for (const snapshot of earlier?.snapshots ?? []) snapshots.set(snapshot['snapshot-id'], snapshot);
      standing = judgeBoth();
    }
    if (typeof standing === 'object') return standing;
    if (standing === 'unknown') {
      this.#catalog.warehouse.log.warn(
        { code: 'HISTORY_EXPIRED', snapshot: anchor.id },
        `The history of ${qualifiedName(version.table.name)} has expired past this writer's last commit, so a rollback ` +
          'in that time would not show. Going on from the stored positions.',
      );
    }
    this.#last = { anchor: anchor.id, head: headOf(metadata) ?? anchor };
    return undefined;
  }
}
