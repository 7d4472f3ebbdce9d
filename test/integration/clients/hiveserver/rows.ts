import type { ResultValue, StatementResult } from '../../../../src/clients/hiveserver/hiveserver.ts';

export async function rowsOf(result: StatementResult | Promise<StatementResult>): Promise<ResultValue[][]> {
  const rows = [];
  for await (const { rowCount, columns } of (await result).pages()) {
    for (let row = 0; row < rowCount; row++) rows.push(columns.map((column) => column[row]));
  }
  return rows;
}
