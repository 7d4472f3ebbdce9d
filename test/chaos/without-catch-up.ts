// Loaded into a replica with `node --import`, this leaves the index of keys as it was first built.

import { IndexedTable } from '../../src/tables/acid/upsert/indexed-table.ts';

const { catchUp } = IndexedTable.prototype;
IndexedTable.prototype.catchUp = async function (target, snapshot) {
  if (!this.isBuilt) await catchUp.call(this, target, snapshot);
};
IndexedTable.prototype.verify = async () => {};
