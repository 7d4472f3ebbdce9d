import { AcidStore } from './acid/store.ts';
import { MixedStore } from './mixed-store.ts';
import type { ScanRequest, TableScan } from './scan.ts';
import type { Warehouse, Writer } from './store.ts';

/** The one place that names the kinds of store. Nothing connects, and Iceberg's code is not loaded, until it is needed. */
export function openStore(warehouse: Warehouse, writer: Writer): MixedStore {
  const acid = new AcidStore(warehouse, writer);
  return new MixedStore(warehouse, writer, acid, async () => {
    const { IcebergStore } = await import('./iceberg/store.ts');
    return new IcebergStore(warehouse, writer, acid);
  });
}

/** Begins a read of a table's files. Throws DIRECT_UNSUPPORTED for what only Hive can answer exactly. */
export async function scanTable(warehouse: Warehouse, request: ScanRequest): Promise<TableScan> {
  const { scanAcidTable } = await import('./acid/reading/scan.ts');
  return scanAcidTable(warehouse, request);
}
