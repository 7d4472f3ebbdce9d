// Loaded into a replica with `node --import`, this takes out the fence and the offset check, and nothing else.

import { OffsetTracker } from '../../src/pipeline/kafka/offset-tracker.ts';
import { Ledger } from '../../src/tables/acid/bookkeeping/ledger.ts';

const { fences } = Ledger.prototype;
Ledger.prototype.fences = function (claim) {
  return fences.call(this, { ...claim, keys: [] });
};
OffsetTracker.prototype.assertCurrent = () => {};
