import PQueue from 'p-queue';
import { messageOf } from '../../../errors.ts';
import type { Properties } from '../../../schema/table.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import type { Catalog } from '../catalog.ts';
import { deleteFiles, type NewFiles } from '../files.ts';
import type { ManifestList } from '../manifests/list.ts';
import { currentSnapshot, type Version } from '../metadata/metadata.ts';
import { Snapshots } from './snapshots.ts';
import type { Staged } from './staging.ts';
import { type Draft, Swap, type Swapped, type SwapRequest } from './swap.ts';

/** One writer's commits to any table. What they make needless is deleted in the background. */
export class Committer {
  readonly catalog: Catalog;
  readonly #agent: string;
  readonly #snapshots = new Map<string, Snapshots>();
  readonly #cleaning = new PQueue({ concurrency: 1 });

  constructor(catalog: Catalog, agent: string) {
    this.catalog = catalog;
    this.#agent = agent;
  }

  async commit(request: Omit<SwapRequest, 'agent'>): Promise<Swapped | undefined> {
    const { storage, log } = this.catalog.warehouse;
    const swapped = await new Swap(this.catalog, { ...request, agent: this.#agent }).run();
    if (!swapped) return undefined;
    this.#cleaning
      .add(async () => deleteFiles(storage, await swapped.obsolete()))
      .catch((error: unknown) =>
        log.warn(`Could not delete old files of ${qualifiedName(request.table)}: ${messageOf(error)}`),
      );
    return swapped;
  }

  /** `base` with a snapshot of what is staged, if anything is. `notes` go into its summary. */
  async draft(base: Version, staged: Staged | undefined, notes: Properties, files: NewFiles): Promise<Draft> {
    return staged ? this.#snapshotsOf(base).add(base.metadata, staged, notes, files) : { metadata: base.metadata };
  }

  manifestsOf(version: Version): Promise<ManifestList> {
    return this.#snapshotsOf(version).listOf(currentSnapshot(version.metadata));
  }

  settle(): Promise<void> {
    return this.#cleaning.onIdle();
  }

  #snapshotsOf({ table }: Version): Snapshots {
    const snapshots = this.#snapshots.get(qualifiedName(table.name)) ?? new Snapshots(this.catalog.warehouse.storage);
    this.#snapshots.set(qualifiedName(table.name), snapshots);
    return snapshots;
  }
}
