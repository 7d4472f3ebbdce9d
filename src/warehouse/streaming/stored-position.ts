import { HivestreamError } from '../../errors.ts';
import { POSITION_KEY, type PositionUpdate, type StoredPositions } from '../../tables/positions.ts';

const CLAIM_GRACE_MS = 5000;

/** A caller's own position in its source, stored under a name. */
export class StoredPosition {
  readonly #positions: StoredPositions;
  readonly #name: string;

  constructor(positions: StoredPositions, name: string) {
    this.#positions = positions;
    this.#name = name;
  }

  async read(): Promise<string | undefined> {
    await this.#positions.refresh();
    return this.#stored();
  }

  /** A commit with this update stores `position`, or throws POSITION_MOVED if `expected` is not what is stored. */
  moveTo(position: string, expected: string | undefined): PositionUpdate {
    return {
      claim: { keys: [POSITION_KEY], graceMs: CLAIM_GRACE_MS, isEntitled: () => true },
      decide: () => {
        if (this.#stored() === expected) return [{ kind: 'position', position }];
        const problem = `Another writer has moved the position ${JSON.stringify(this.#name)}.`;
        throw new HivestreamError('POSITION_MOVED', problem, {
          fix: 'Nothing was written. Read the position again, and go on from there.',
        });
      },
    };
  }

  #stored(): string | undefined {
    return this.#positions.get('position', POSITION_KEY)?.position;
  }
}
