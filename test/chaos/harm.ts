export interface Verdict {
  lost: number;
  doubled: number;
  /** Records of aborted Kafka transactions, good records among the rejects, bad ones in the table, or changed ones. */
  misplaced: number;
}

/** All that a run can find wrong. */
export interface Harm extends Verdict {
  readonly tornBatches: readonly string[];
  readonly earlyWatermarks: readonly string[];
  readonly wrongStatistics: readonly string[];
  readonly toOtherUsers: readonly string[];
  /** Of the mirror's tables, in any snapshot. */
  readonly doubledKeys: readonly string[];
  readonly wrongKeys: readonly string[];
}

export const NO_HARM: Harm = {
  ...{ lost: 0, doubled: 0, misplaced: 0 },
  ...{ tornBatches: [], earlyWatermarks: [], wrongStatistics: [], toOtherUsers: [] },
  ...{ doubledKeys: [], wrongKeys: [] },
};
