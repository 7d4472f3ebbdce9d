import { type Position, partitionKey } from '../clients/kafka/kafka.ts';

/** Where a writer stands in its source: the latest committed entry for each key. */
export interface StoredPositions {
  /** They are in a table of the user's own, and so are rolled back and dropped with it. */
  readonly areInTable?: boolean;
  /** Reads what has been committed since. Only within a commit's `decide` is an entry sure to be the latest. */
  refresh(): Promise<void>;
  /** Refreshes, and finishes the commits that are decided and have not reached all of their tables. */
  recover(): Promise<void>;
  /** Ends at once whatever commit holds or awaits this claim, and then recovers. */
  takeOver(claim: Claim): Promise<void>;
  /** As of the last `refresh` or commit. */
  get<Kind extends Entry['kind']>(kind: Kind, key: string): EntryOf<Kind> | undefined;
  all<Kind extends Entry['kind']>(kind: Kind): EntryOf<Kind>[];
}

/** Makes a commit depend on the stored positions, and moves them with it. */
export interface PositionUpdate {
  readonly claim: Claim;
  /** Called with the claim held and the positions fresh. Throws if the rows do not follow on from them. */
  decide(): readonly Entry[];
  /** The commit holds the claim, and stores no position. */
  readonly isClaimOnly?: boolean;
}

/** Commits whose claims share a key take turns. Use one object for a run of commits, so that a rival's time adds up. */
export interface Claim {
  /** Every release must use the same keys, or old and new replicas would not exclude each other. */
  readonly keys: readonly string[];
  /** How long another writer's commit may stand in the way before it is ended. */
  readonly graceMs: number;
  /** A process that is no longer sure of its claim ends nobody's commit. */
  isEntitled(): boolean;
  /** Is told of each commit that was ended, in words and fields for the log. */
  onTakeover?(notice: string, rival: object): void;
}

/** How far a Kafka partition has been read, and into which table. */
export interface OffsetEntry extends Position {
  readonly kind: 'offset';
  readonly table: string;
  readonly tableIdentity: string;
  /** The latest event time committed from this partition. */
  readonly eventTime?: number;
  /** Of the whole pipeline. */
  readonly watermark?: number;
  /** The table has gone back to a time before these rows. `offset` is where the partition stood then, if that is known. */
  readonly rolledBack?: { readonly offset?: number };
}

/** An HTTP request that carried an Idempotency-Key, with the answer that it got. */
export interface RequestEntry {
  readonly kind: 'request';
  readonly key: string;
  readonly digest: string;
  readonly expiresAt: number;
  readonly stored: number;
  readonly rejectedCount: number;
  readonly rejected: readonly (readonly [index: number, code: string])[];
}

/** A position in a source of the caller's own. */
export interface PositionEntry {
  readonly kind: 'position';
  readonly position: string;
}

/** What commits have decided for tables that commit alone. Only the store of those tables understands a step. */
export interface PendingEntry {
  readonly kind: 'pending';
  readonly key: string;
  readonly steps: readonly object[];
  /** Names the last step that removed rejects. */
  readonly lastRemoval?: string;
}

export type Entry = OffsetEntry | RequestEntry | PositionEntry | PendingEntry;
export type EntryOf<Kind extends Entry['kind']> = Extract<Entry, { kind: Kind }>;

export const POSITION_KEY = 'position';
export const offsetKey = (partition: Pick<Position, 'topic' | 'partition'>): string =>
  `offset ${partitionKey(partition)}`;
export const requestKey = (key: string): string => `request ${key}`;
export const pendingKey = (key: string): string => `pending ${key}`;

export function keyOf(entry: Entry): string {
  if (entry.kind === 'offset') return offsetKey(entry);
  if (entry.kind === 'pending') return pendingKey(entry.key);
  return entry.kind === 'request' ? requestKey(entry.key) : POSITION_KEY;
}

export function hasPendingSteps(positions: StoredPositions): boolean {
  return positions.all('pending').some(({ steps }) => steps.length > 0);
}
