import { AcidStore } from './acid/store.ts';
import type { TableStore, Warehouse, Writer } from './store.ts';

/** The one place that names the kinds of table. Nothing connects until the store is used. */
export function openStore(warehouse: Warehouse, writer: Writer): TableStore {
  return new AcidStore(warehouse, writer);
}
