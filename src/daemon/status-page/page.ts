import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import type { Reply } from '../reply.ts';
import { card, type Label, labelOf, type PipelineView } from './card.ts';
import { byteSize, clock, timeSpan } from './figures.ts';
import { html, type Markup } from './html.ts';
import { SCRIPT } from './script.ts';
import { STYLE } from './style.ts';

export interface StatusView {
  readonly pipelines: readonly PipelineView[];
  readonly memory: number;
  readonly startedAt: number;
  readonly now: number;
  readonly showRecords: boolean;
  readonly hasToken: boolean;
}

const WORST_FIRST: readonly Label[] = ['failed', 'rejecting', 'retrying', 'skipping', 'starting', 'stopped', 'running'];

/** Should escaping ever fail, the browser still runs nothing but our own script, and calls no other host. */
const POLICY = [
  "default-src 'none'",
  `script-src '${hashOf(SCRIPT)}'`,
  `style-src '${hashOf(STYLE)}'`,
  "connect-src 'self'",
  'img-src data:',
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

export function statusPage(view: StatusView): Reply {
  const { now, showRecords } = view;
  const pipelines = WORST_FIRST.flatMap((label) => view.pipelines.filter(({ status }) => labelOf(status) === label));
  const tally = WORST_FIRST.flatMap((label) => {
    const count = pipelines.filter(({ status }) => labelOf(status) === label).length;
    return count === 0 ? [] : [{ label, text: `${count} ${label}` }];
  });
  const buffered = pipelines.reduce((sum, { status }) => sum + status.bufferedBytes, 0);
  const page = html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${tally.map(({ text }) => text).join(', ')} · hivestream</title>
<link rel="icon" href="data:,">
<style>${{ markup: STYLE }}</style>
<p id="stale" role="alert" hidden>The daemon does not answer. This is the last that it said.</p>
<main data-unlocked="${String(showRecords)}">
  <header>
    <h1>hivestream</h1>
    ${tally.map(({ label, text }) => html`<span class="state ${label}">${text}</span>`)}
    <span class="route">${hostname()} · up ${timeSpan(now - view.startedAt)} ·
      ${byteSize(buffered)} of ${byteSize(view.memory)} buffered · ${clock(now)} UTC</span>
  </header>
  ${pipelines.length > 2 && html`<nav>${pipelines.map(({ status }) => html`<a class="state ${labelOf(status)}" href="#pipeline-${status.name}">${status.name}</a>`)}</nav>`}
  ${pipelines.map((each) => card(each, now, showRecords))}
</main>
<footer>
  ${!showRecords && unlocking(view.hasToken)}
  <p>This replica only; times are UTC.
    <a href="metrics">Metrics</a> · <a href="v1/offsets">Offsets of all replicas</a> · <a href="readyz">Readiness</a></p>
</footer>
<script type="module">${{ markup: SCRIPT }}</script>
</html>`;
  return {
    status: 200,
    type: 'text/html; charset=utf-8',
    body: page.markup,
    headers: { 'content-security-policy': POLICY },
  };
}

function unlocking(hasToken: boolean): Markup {
  if (!hasToken) return html`<p>Messages and record text are hidden. Set <code>http.token</code> to unlock them.</p>`;
  return html`<form>
    <label for="token">Messages and record text are hidden.</label>
    <input id="token" type="password" placeholder="Bearer token" autocomplete="off" pattern="[!-~]+" required>
    <button>Show them</button>
    <output></output>
  </form>`;
}

function hashOf(source: string): string {
  return `sha256-${createHash('sha256').update(source).digest('base64')}`;
}
