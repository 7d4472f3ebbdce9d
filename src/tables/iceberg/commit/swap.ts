import { posix } from 'node:path';
import type { Change, HeldLock } from '../../../clients/metastore/metastore.ts';
import { asHivestreamError, HivestreamError, hasCode, isRetryable, messageOf } from '../../../errors.ts';
import type { Table, TableName } from '../../../schema/table.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import { Backoff, pause } from '../../../time.ts';
import type { Patience } from '../../store.ts';
import { type Catalog, POINTER } from '../catalog.ts';
import { NewFiles } from '../files.ts';
import { metadataFile, prefixAfter, succeeding } from '../metadata/changes.ts';
import { assertWritable, flagOf, folderFor, type Metadata, unsupported, type Version } from '../metadata/metadata.ts';
import { hiveColumnsOf, propertiesAfter } from './hive-entry.ts';

export const LOCKS = 'engine.hive.lock-enabled';

const LONGEST_SETTLING_MS = 120_000;
/** Attempts to settle a commit that are made even when the caller wants to stop. */
const FEWEST_ATTEMPTS = 3;
const NO_LOCK: HeldLock = { isFresh: true, confirm: async () => {}, leave: () => {} };

export interface Draft {
  readonly metadata: Metadata;
  /** Gives the files that nothing needs once this is committed. */
  obsolete?(): Promise<readonly string[]>;
}

export interface SwapRequest extends Patience {
  readonly table: TableName;
  readonly agent: string;
  /** Is called again for a later version if another writer was quicker. Undefined means that nothing is left to do. */
  build(base: Version, files: NewFiles): Promise<Draft | undefined>;
  /** Those that every draft refers to. */
  readonly files?: NewFiles;
  /** Whether the caller can tell from what is stored what became of an unsettled commit. */
  readonly isTraceable?: boolean;
  onTakeover?(notice: string, rival: object): void;
}

export interface Swapped {
  readonly version: Version;
  readonly lockSeconds: number;
  obsolete(): Promise<readonly string[]>;
}

interface Proposal extends Pick<Swapped, 'version' | 'obsolete'> {
  readonly base: Version;
  readonly files: NewFiles;
}

/** One commit: writes the next metadata file, and points the metastore to it. docs/design.md has the argument. */
export class Swap {
  readonly #catalog: Catalog;
  readonly #request: SwapRequest;
  readonly #backoff = new Backoff(50, 5000);
  #proposal?: Proposal;
  /** The proposal was sent, and no read has shown that it will never count. */
  #isInDoubt = false;
  #calls = 0;
  /** A call got no answer, and so may still arrive. */
  #isCallAstray = false;
  /** The metastore's answer to the last call, if that was an error. */
  #refusal?: unknown;
  #failures = 0;
  #giveUpAt = Number.POSITIVE_INFINITY;
  #lockSeconds = 0;

  constructor(catalog: Catalog, request: SwapRequest) {
    this.#catalog = catalog;
    this.#request = request;
  }

  /** After any error but COMMIT_UNSETTLED, nothing is committed. */
  async run(): Promise<Swapped | undefined> {
    try {
      // The first draft is made before the lock is taken, since mostly nobody else commits meanwhile.
      await this.#catalog.steadily(this.#request.table, (base) => this.#propose(base));
      while (this.#proposal && !(await this.#tryLocked(this.#proposal.base)));
    } catch (error) {
      await this.#proposal?.files.discard();
      throw this.#isInDoubt ? this.#unsettled(error) : error;
    }
    if (!this.#proposal) return undefined;
    const { version, obsolete } = this.#proposal;
    return { version: this.#catalog.remember(version), obsolete, lockSeconds: this.#lockSeconds };
  }

  async #propose(base: Version): Promise<void> {
    await this.#proposal?.files.discard();
    [this.#proposal, this.#calls, this.#isCallAstray] = [undefined, 0, false];
    assertWritable(base);
    const files = new NewFiles(this.#catalog.warehouse, base.table.name.database);
    try {
      const draft = await this.#request.build(base, files);
      if (!draft) return;
      const { metadata, obsolete: older } = succeeding(base, draft.metadata);
      const file = await files.write(
        folderFor(metadata, 'metadata'),
        metadataFile(metadata, base.file),
        metadata.location,
      );
      const obsolete = async (): Promise<string[]> => [...older, ...((await draft.obsolete?.()) ?? [])];
      this.#proposal = { base, files, obsolete, version: { table: base.table, file, metadata } };
    } catch (error) {
      await files.discard();
      throw error;
    }
  }

  /** False if it needs another lock. */
  async #tryLocked(base: Version): Promise<boolean> {
    const { metastore, log } = this.#catalog.warehouse;
    const { table, agent, signal, onTakeover } = this.#request;
    const compares = await metastore.comparesAndSets();
    const takesLock = flagOf(base.metadata, LOCKS, true);
    if (!takesLock && !compares) throw cannotCommit(base);
    // A Hive 4 that cannot compare and set is mostly on Derby.
    const keepsPlace = compares || (await metastore.facts()).majorVersion < 4;
    const askedAt = performance.now();
    let isGranted = false;
    const work = (lock: HeldLock): Promise<void> => {
      isGranted = true;
      this.#lockSeconds += (performance.now() - askedAt) / 1000;
      return this.#settle(lock, compares);
    };
    const report = (rival: string): void =>
      onTakeover?.('Ended the lock of a writer that had gone silent', { agent: rival });
    try {
      await (takesLock
        ? metastore.holdingLock({ table, agent, signal, isBrief: compares, keepsPlace, onTakeover: report }, work)
        : work(NO_LOCK));
      return true;
    } catch (error) {
      if (hasCode(error, 'COMPARE_UNSUPPORTED')) {
        log.warn(
          { code: 'COMPARE_UNSUPPORTED' },
          "The metastore's database cannot compare and set, so Iceberg commits rely on the lock alone.",
        );
        return false;
      }
      if (hasCode(error, 'LOCK_LOST') && !compares && this.#isInDoubt) await this.#warnOfRivals();
      if (!isGranted && !this.#isInDoubt) throw withAdvice(error);
      if (!this.#isInDoubt && !hasCode(error, 'LOCK_LOST')) throw error;
      await this.#waitOut(error);
      return false;
    }
  }

  /** Keeps the lock until the outcome is known, and beyond that while a stray call could undo a later commit. */
  async #settle(lock: HeldLock, compares: boolean): Promise<void> {
    // A call under an earlier lock has had as long as that took to time out.
    if (!compares) [this.#calls, this.#isCallAstray] = [0, false];
    try {
      for (;;) {
        try {
          await this.#sendOrRead(lock, compares);
          // A writer that got the lock after us, and does not compare, may have missed our commit and be replacing it.
          return await lock.confirm();
        } catch (error) {
          if (!this.#isInDoubt || hasCode(error, 'LOCK_LOST')) throw error;
          if (error !== this.#refusal) await this.#waitOut(error);
        }
      }
    } finally {
      if (!compares && this.#isCallAstray) lock.leave();
    }
  }

  async #sendOrRead(lock: HeldLock, compares: boolean): Promise<void> {
    let isSent = false;
    const beforeSending = (): void => {
      if (!compares && !lock.isFresh)
        throw new HivestreamError('LOCK_LOST', 'The process stood still while it held the lock.', { retryable: true });
      [isSent, this.#isInDoubt] = [true, true];
      for (const files of [this.#proposal?.files, this.#request.files]) files?.keep();
    };
    try {
      await this.#catalog.warehouse.metastore.alterTable(this.#request.table, async (table) => {
        const change = await this.#changeFor(table, lock, compares);
        if (change) await lock.confirm();
        return change && { ...change, beforeSending };
      });
    } catch (error) {
      if (hasCode(error, 'COMPARE_UNSUPPORTED')) this.#isInDoubt = false;
      else if (isSent && hasCode(error, 'METASTORE_UNAVAILABLE')) this.#isCallAstray = true;
      else if (isSent) this.#refusal = error;
      throw error;
    } finally {
      if (isSent) this.#calls++;
    }
  }

  /** Undefined if the proposal is committed, or there is none any more. */
  async #changeFor(table: Table, lock: HeldLock, compares: boolean): Promise<Change | undefined> {
    const current = await this.#catalog.versionOf(table);
    if (this.#isInDoubt && this.#hasLanded(this.#proposal as Proposal, current)) return undefined;
    if (current.file !== this.#proposal?.base.file) await this.#propose(current);
    if (!this.#proposal) return undefined;
    if (flagOf(current.metadata, LOCKS, true) !== (lock !== NO_LOCK))
      throw new HivestreamError('LOCK_LOST', `The table's ${LOCKS} has changed.`, { retryable: true });
    const { metadata, file } = this.#proposal.version;
    const isNewSchema = metadata['current-schema-id'] !== current.metadata['current-schema-id'];
    return {
      properties: propertiesAfter(current, metadata, file),
      columns: isNewSchema ? hiveColumnsOf(metadata, current) : undefined,
      expected: { property: POINTER, value: current.file, isReliedOn: compares },
    };
  }

  /** Throws the metastore's refusal if nothing else explains it. */
  #hasLanded({ base, version }: Proposal, current: Version): boolean {
    const refusal = this.#refusal;
    this.#refusal = undefined;
    const history = [...current.metadata['metadata-log'].map((entry) => entry['metadata-file']), current.file];
    const head = version.metadata['current-snapshot-id'];
    const hasOurSnapshot =
      head !== base.metadata['current-snapshot-id'] &&
      current.metadata.snapshots.some((each) => each['snapshot-id'] === head);
    if (history.includes(version.file)) {
      if (this.#calls === 1) this.#isCallAstray = false;
      return true;
    }
    if (hasOurSnapshot) {
      // Another replica may have committed the same pending step, in a draft that expired other snapshots.
      this.#proposal = { ...(this.#proposal as Proposal), version: current, obsolete: async () => [] };
      return true;
    }
    if (!history.includes(base.file))
      throw new HivestreamError('TABLE_CHANGED', "The table's history no longer tells.");
    const isOvertaken = current.file !== base.file;
    this.#isInDoubt = !isOvertaken && this.#isCallAstray;
    if (refusal && !isOvertaken) throw refusal;
    if (refusal && this.#isOutOfPatience())
      throw new HivestreamError(
        'LOCK_WAIT',
        `Other writers keep committing to ${qualifiedName(base.table.name)} first.`,
        { retryable: true },
      );
    return false;
  }

  async #waitOut(error: unknown): Promise<void> {
    if (!isRetryable(error) || this.#isOutOfPatience()) throw error;
    this.#request.onRetry?.(asHivestreamError(error));
    await pause(this.#backoff.next(), this.#request.signal);
  }

  #isOutOfPatience(): boolean {
    this.#giveUpAt = Math.min(this.#giveUpAt, Date.now() + LONGEST_SETTLING_MS);
    return ++this.#failures >= FEWEST_ATTEMPTS && (this.#request.signal?.aborted || Date.now() > this.#giveUpAt);
  }

  /** A call that arrived after its lock had ended replaces whatever was committed meanwhile. Only files are left of that. */
  async #warnOfRivals(): Promise<void> {
    const { storage, log } = this.#catalog.warehouse;
    const { base, version } = this.#proposal as Proposal;
    const entries = await storage.list(folderFor(base.metadata, 'metadata')).catch(() => []);
    const rivals = entries.filter(
      ({ name }) => name.startsWith(prefixAfter(base.file)) && name !== posix.basename(version.file),
    );
    if (rivals.length === 0) return;
    log.error(
      { code: 'COMMIT_UNGUARDED', ours: version.file, others: rivals.map(({ name }) => name) },
      `The lock of ${qualifiedName(base.table.name)} timed out during a commit, and this metastore cannot refuse a late one. ` +
        "It may have replaced another writer's: see whether that one is in the table's metadata log.",
    );
  }

  #unsettled(cause: unknown): HivestreamError {
    const { table, isTraceable = false } = this.#request;
    const problem = `The commit of ${this.#proposal?.version.file} to ${qualifiedName(table)} may or may not count`;
    return new HivestreamError('COMMIT_UNSETTLED', `${problem}: ${messageOf(cause)}`, {
      fix: isTraceable ? 'The stored position will tell.' : 'Look for its rows before writing them again.',
      retryable: isTraceable,
      cause,
    });
  }
}

function cannotCommit(version: Version): HivestreamError {
  const problem = `has ${LOCKS}=false, and this metastore cannot compare and set, so writers would undo each other's commits`;
  return unsupported(
    version,
    problem,
    'Remove that property, or use Hive 4.0.1 or later on PostgreSQL, MySQL or MariaDB.',
  );
}

/** The metastore does not tell why it could not lock. */
function withAdvice(error: unknown): unknown {
  if (!hasCode(error, 'METASTORE_FAILED')) return error;
  const fix = `If its database has no tables for locks, give the table the property ${LOCKS}=false.`;
  return new HivestreamError('METASTORE_FAILED', messageOf(error), { fix, retryable: true, cause: error });
}
