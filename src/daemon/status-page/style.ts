export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f4f5f7; --card: #fff; --ink: #1b2129; --quiet: #5d6875; --rule: #e2e5ea;
  --line: #2563c9; --good: #17743d; --warn: #925400; --bad: #bd2424;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #101419; --card: #191f27; --ink: #e5e9ee; --quiet: #98a3b1; --rule: #2b333e;
    --line: #6ba4ff; --good: #58cc86; --warn: #f0b44c; --bad: #ff8080;
  }
}
* { box-sizing: border-box; margin: 0; }
[hidden] { display: none !important; }
body {
  max-width: 72rem; margin: auto; padding: 1.25rem; background: var(--page); color: var(--ink);
  font: 14px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums; overflow-wrap: anywhere;
}
h1 { font-size: 1.3rem; }
h2 { font-size: 1.15rem; }
h3, figcaption { margin: 1.1rem 0 .4rem; font-size: .875rem; font-weight: 600; }
a { color: var(--line); }
small, dt, th, footer, .route, .blank, .x, .y { color: var(--quiet); font-size: .78rem; font-weight: 400; }
code, pre { font: .78rem/1.5 ui-monospace, monospace; }
code { font-weight: 700; }
header, nav, form { display: flex; flex-wrap: wrap; align-items: center; gap: .35rem .6rem; }
nav, footer > * { margin-top: .8rem; }
.route { margin-left: auto; }

.starting, .stopped { --tone: var(--quiet); }
.running { --tone: var(--good); }
.retrying, .skipping { --tone: var(--warn); }
.failed, .rejecting, #stale { --tone: var(--bad); }
.state, .error, #stale { background: color-mix(in srgb, var(--tone) 12%, var(--card)); }
.state {
  padding: .1rem .6rem; border-radius: 1rem; color: var(--tone);
  font-size: .78rem; font-weight: 600; text-decoration: none;
}
.error, #stale { margin: .8rem 0; padding: .6rem .8rem; border-left: 3px solid var(--tone); }
.error code, output { color: var(--tone, var(--bad)); }
#stale { position: sticky; top: 0; z-index: 1; font-weight: 600; }
#stale:not([hidden]) + main { opacity: .55; }

.card { margin-top: 1rem; padding: 1rem 1.25rem; background: var(--card); border: 1px solid var(--rule); border-radius: 8px; }
dl { display: grid; grid-template-columns: repeat(auto-fill, minmax(8.75rem, 1fr)); gap: .8rem; margin-top: .9rem; }
dd b { display: block; font-size: 1.35rem; font-weight: 600; }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); column-gap: 2.5rem; }
.blank { padding: 1rem; border: 1px dashed var(--rule); border-radius: 4px; text-align: center; }

.plot { display: grid; grid-template-columns: 2.4rem minmax(0, 1fr); gap: .25rem .4rem; margin-top: .8rem; }
.x, .y { display: flex; justify-content: space-between; white-space: nowrap; }
.x { grid-column: 2; }
.y { flex-direction: column; margin: -.5em 0; line-height: 1; text-align: right; }
svg { width: 100%; height: 6.5rem; overflow: visible; }
svg * { vector-effect: non-scaling-stroke; }
.grid { stroke: var(--rule); }
polygon { fill: var(--line); opacity: .1; }
polyline { fill: none; stroke: var(--line); stroke-width: 1.75; stroke-linejoin: round; }

.scroll { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: .82rem; }
th, td { padding: .22rem 0 .22rem .5rem; border-bottom: 1px solid var(--rule); text-align: right; white-space: nowrap; }
tr > :first-child { padding-left: 0; text-align: left; }
ul { padding: 0; list-style: none; }
li { padding: .5rem 0; border-top: 1px solid var(--rule); }
li code { margin-right: .4rem; color: var(--warn); }
pre { margin-top: .25rem; padding: .3rem .5rem; background: var(--page); border-radius: 4px; white-space: pre-wrap; }
input, button { padding: .3rem .6rem; font: inherit; font-size: 1rem; }

@media (max-width: 40rem) {
  body { padding: .75rem; }
  .card { padding: .8rem; }
  .route { flex-basis: 100%; }
  dl { grid-template-columns: 1fr 1fr; }
  table { font-size: .75rem; }
  th, td { padding-left: .3rem; }
}
`;
