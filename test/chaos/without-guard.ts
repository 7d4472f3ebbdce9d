// Loaded into a replica with `node --import`, this takes out the fence and the offset check, and nothing else.
import { Ledger } from '../../src/acid/ledger.ts';
import { OffsetTracker } from '../../src/pipeline/progress.ts';

const { fences } = Ledger.prototype;
Ledger.prototype.fences = function (claim) {
  return fences.call(this, { ...claim, keys: [] });
};
OffsetTracker.prototype.assertCurrent = () => {};
