import { AcidStore } from './acid/store.ts';
import type { ScanRequest, TableScan } from './scan.ts';
import type { TableStore, Warehouse, Writer } from './store.ts';

/** The one place that names the kinds of table. Nothing connects until the store is used. */
export function openStore(warehouse: Warehouse, writer: Writer): TableStore {
  return new AcidStore(warehouse, writer);
}

/** Begins a read of a table's files. Throws DIRECT_UNSUPPORTED for what only Hive can answer exactly. */
export async function scanTable(warehouse: Warehouse, request: ScanRequest): Promise<TableScan> {
  const { scanAcidTable } = await import('./acid/reading/scan.ts');
  return scanAcidTable(warehouse, request);
}
