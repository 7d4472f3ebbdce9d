import { templateOf } from '../../config/table-template.ts';
import { recordsIn } from '../../pipeline/outcomes.ts';
import type { Concern, PipelineState, PipelineStatus } from '../../pipeline/pipeline.ts';
import { type Activity, type PastReject, totalLag } from '../activity.ts';
import { lagOf } from '../metrics.ts';
import { ago, byteSize, clock, compact, dateTime, timeSpan, UNKNOWN, whole } from './figures.ts';
import { html, type Markup } from './html.ts';
import { plot } from './plot.ts';

export interface PipelineView {
  readonly status: PipelineStatus;
  readonly activity: Activity;
}

const SHOWN_PARTITIONS = 16;
const SHOWN_TABLES = 16;
const CONCERN_LABELS = { MOSTLY_REJECTED: 'rejecting', ALL_SKIPPED: 'skipping' } as const;

export type Label = PipelineState | (typeof CONCERN_LABELS)[Concern['code']];

/** The word on a pipeline's badge, which also chooses its colour. */
export function labelOf({ state, concern }: PipelineStatus): Label {
  return state === 'running' && concern ? CONCERN_LABELS[concern.code] : state;
}

/** One pipeline. Without `showRecords` it leaves out all that could quote a record. */
export function card(view: PipelineView, now: number, showRecords: boolean): Markup {
  const { status, activity } = view;
  const { name, state, error, concern } = status;
  const label = labelOf(status);
  const readsKafka = status.source === 'kafka';
  return html`<section id="pipeline-${name}" class="card">
    <header>
      <h2>${name}</h2>
      <span class="state ${label}">${label}</span>
      <span class="route">${readsKafka ? 'Kafka' : 'HTTP'} &rarr; ${status.table}</span>
    </header>
    ${error && html`<p class="error ${state}"><code>${error.code}</code> ${showRecords ? error.message : 'The log has the cause and the fix.'}</p>`}
    ${concern && html`<p class="error ${CONCERN_LABELS[concern.code]}"><code>${concern.code}</code> ${concern.message}</p>`}
    <dl>${headline(view, now)}</dl>
    <div class="pair">
      ${plot('Rows a second', activity.samples, (sample) => sample.rowsPerSecond)}
      ${readsKafka && plot('Lag, in records', activity.samples, (sample) => sample.lag)}
      ${commits(activity)}
      ${readsKafka && offsets(status)}
      ${templateOf(status.table) && tables(status)}
    </div>
    ${activity.rejects.length > 0 && html`<h3>Latest rejects</h3><ul>${activity.rejects.map((each) => reject(each, readsKafka, showRecords))}</ul>`}
  </section>`;
}

function headline({ status, activity }: PipelineView, now: number): Markup[] {
  const { watermark, partitions } = status;
  const last = activity.commits.at(0);
  const { totals } = activity;
  const { rows, rejects, skipped, notices, deletedRows, outdatedChanges } = totals;
  const shareOf = (part: number): string =>
    `${Number(((100 * part) / Math.max(1, recordsIn(totals))).toPrecision(2))}% of records`;
  const ofKafka = [
    figure('Lag', compact(totalLag(status)), `in ${partitions.length} partition${partitions.length === 1 ? '' : 's'}`),
    watermark === undefined
      ? figure('Watermark', UNKNOWN, 'none yet')
      : figure('Watermark', ago(watermark, now), dateTime(watermark)),
  ];
  return [
    figure('Rows a second', compact(activity.samples.at(-1)?.rowsPerSecond), `${whole(rows)} since start`),
    last ? figure('Last commit', ago(last.at, now), dateTime(last.at)) : figure('Last commit', UNKNOWN, 'none yet'),
    ...(status.source === 'kafka' ? ofKafka : []),
    figure('Rejected', whole(rejects.total), shareOf(rejects.total)),
    ...(skipped > 0 ? [figure('Skipped', whole(skipped), shareOf(skipped))] : []),
    ...(deletedRows > 0 ? [figure('Deleted', whole(deletedRows), 'rows, also by an update')] : []),
    ...(outdatedChanges > 0 ? [figure('Outdated', whole(outdatedChanges), 'changes, older than their row')] : []),
    ...(notices.total > 0 ? [figure('Notices', whole(notices.total), `${notices}`)] : []),
    figure('Buffered', byteSize(status.bufferedBytes), 'not yet committed'),
  ];
}

function figure(label: string, value: string, note: string): Markup {
  return html`<div><dt>${label}</dt><dd><b>${value}</b><small>${note}</small></dd></div>`;
}

function commits(activity: Activity): Markup {
  const rows = activity.commits.map((commit) => [
    clock(commit.at),
    String(commit.transactionId),
    whole(commit.rows),
    whole(commit.rejected),
    whole(commit.files),
    byteSize(commit.bytes),
    timeSpan(commit.seconds * 1000),
  ]);
  return table('Recent commits', ['Time', 'Txn', 'Rows', 'Rejects', 'Files', 'Size', 'Took'], rows, 'None yet');
}

function offsets({ partitions }: PipelineStatus): Markup {
  const cut = partitions.length > SHOWN_PARTITIONS;
  const rows = [...partitions]
    .sort((a, b) => (lagOf(b) ?? 0) - (lagOf(a) ?? 0))
    .slice(0, SHOWN_PARTITIONS)
    .sort((a, b) => (a.topic === b.topic ? a.partition - b.partition : a.topic < b.topic ? -1 : 1))
    .map((each) => [
      `${each.topic}/${each.partition}`,
      ...[lagOf(each), each.committedOffset, each.latestOffset, each.earliestOffset].map(whole),
    ]);
  const title = cut ? `Offsets: the ${SHOWN_PARTITIONS} furthest behind, of ${partitions.length}` : 'Offsets';
  return table(title, ['Partition', 'Lag', 'Committed', 'Latest', 'Earliest'], rows, 'This replica owns no partitions');
}

function tables({ tables: all }: PipelineStatus): Markup {
  const isUpsert = all.some(({ deletedRows }) => deletedRows !== undefined);
  const rows = [...all]
    .sort((a, b) => b.rows + (b.deletedRows ?? 0) - a.rows - (a.deletedRows ?? 0))
    .slice(0, SHOWN_TABLES)
    .sort((a, b) => (a.table < b.table ? -1 : 1))
    .map(({ table: name, rows: written, deletedRows = 0, outdatedChanges = 0 }) => [
      name,
      ...(isUpsert ? [written, deletedRows, outdatedChanges] : [written]).map(whole),
    ]);
  const title = all.length > SHOWN_TABLES ? `Tables: the ${SHOWN_TABLES} busiest, of ${all.length}` : 'Tables';
  return table(title, ['Table', 'Rows', ...(isUpsert ? ['Deleted', 'Outdated'] : [])], rows, 'None written yet');
}

function table(title: string, headings: readonly string[], rows: readonly string[][], ifEmpty: string): Markup {
  if (rows.length === 0) return html`<div><h3>${title}</h3><p class="blank">${ifEmpty}</p></div>`;
  return html`<div><h3>${title}</h3><div class="scroll"><table>
    <tr>${headings.map((heading) => html`<th>${heading}</th>`)}</tr>
    ${rows.map((row) => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`)}
  </table></div></div>`;
}

function reject(each: PastReject, readsKafka: boolean, showRecords: boolean): Markup {
  return html`<li>
    <code>${each.code}</code>
    <small>${clock(each.at)}${readsKafka && ` · ${each.topic}/${each.partition} at offset ${each.offset}`}</small>
    ${showRecords && html`<p>${each.message}</p><pre>${each.text}</pre>`}
  </li>`;
}
