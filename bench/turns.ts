import type { Usage } from './process.ts';
import { markdownTable, median, megabytes, type Row, seconds, times } from './report.ts';
import type { BenchTable } from './tables.ts';

export interface Run<Table extends BenchTable = BenchTable> extends Usage {
  readonly table: Table;
  readonly fileBytes: number;
}

type Figure = Exclude<keyof Run, 'table'>;

const ROUNDS = 5;

/** The runs of hivestream, and of each way to run its rival, by its title. */
export interface Turns<Table extends BenchTable> {
  readonly rivals: ReadonlyMap<string, readonly Run<Table>[]>;
  readonly ours: readonly Run<Table>[];
}

/** The programs take turns, so that a machine whose speed drifts favours none. */
export async function takeTurns<Table extends BenchTable>(
  rivals: ReadonlyMap<string, () => Promise<Run<Table>>>,
  runOurs: () => Promise<Run<Table>>,
): Promise<Turns<Table>> {
  const theirs = new Map([...rivals.keys()].map((title) => [title, [] as Run<Table>[]]));
  const ours: Run<Table>[] = [];
  while (ours.length < ROUNDS) {
    for (const [title, run] of rivals) theirs.get(title)?.push(await run());
    ours.push(await runOurs());
  }
  return { rivals: theirs, ours };
}

export function medianOf(runs: readonly Run[], figure: Figure): number {
  return median(runs.map((run) => run[figure]));
}

/** Each figure is a median. The rival is credited with its best in each column. */
export function comparison(heading: string, rival: string, turns: Turns<BenchTable>, ...more: Row[]): string {
  const { rivals, ours } = turns;
  const share = (figure: Figure): number =>
    medianOf(ours, figure) / Math.min(...[...rivals.values()].map((runs) => medianOf(runs, figure)));
  return markdownTable(
    [heading, 'Wall time', 'CPU time', 'Peak memory', 'Files'],
    [
      ...[...rivals, ['hivestream', ours] as const].map(([title, runs]) => [title, ...figures(runs)]),
      [
        `Against ${rival}'s best`,
        `${times(1 / share('wallSeconds'))} as fast`,
        `${times(1 / share('cpuSeconds'))} as fast`,
        `${times(share('peakBytes'))} the size`,
        `${times(share('fileBytes'))} the size`,
      ],
      ...more,
    ],
  );
}

function figures(runs: readonly Run[]): Row {
  const withRange = (figure: Figure, spell: (value: number) => string): string => {
    const values = runs.map((run) => run[figure]);
    const [least, most] = [Math.min(...values), Math.max(...values)].map((value) => spell(value).split(' ')[0]);
    return `${spell(median(values))} (${least}–${most})`;
  };
  return [
    withRange('wallSeconds', seconds),
    withRange('cpuSeconds', seconds),
    withRange('peakBytes', megabytes),
    megabytes(medianOf(runs, 'fileBytes')),
  ];
}
