import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { findTool } from '../../../src/sandbox/tools.ts';
import { Daemon } from '../../support/daemon.ts';
import { hive4 } from '../../support/hive.ts';
import { createTopic, produce } from '../../support/kafka.ts';
import { servers, uniqueName, waitFor } from '../../support/servers.ts';

const ALERTS = 'deploy/prometheus/alerts.yaml';
const TOKEN = 'open-sesame';
const MARKUP = "<img src=x onerror=document.title='run'></pre><script>document.title='run'</script>";
const rules = parse(readFileSync(ALERTS, 'utf8')).groups.flatMap((group) => group.rules);

let daemon: Daemon;
let topic: string;

/** One good and one bad record through Kafka, and one through the sidecar, all committed. */
async function feed() {
  const before = await daemon.metric('rows_committed_total');
  await produce(topic, ['{"id":1}', `{"id":"${MARKUP}"}`], { partition: 0 });
  await daemon.send('posted', '{"id":2}', { authorization: `Bearer ${TOKEN}` });
  await daemon.until('the commits', async () => (await daemon.metric('rows_committed_total')) === before + 2);
}

beforeAll(async () => {
  const table = `${await hive4.createDatabase()}.events`;
  await hive4.query(`CREATE TABLE ${table} (id INT) STORED AS ORC TBLPROPERTIES ('transactional'='true')`);
  topic = await createTopic();
  daemon = await new Daemon({
    hive: { metastore: hive4.addresses.metastore },
    kafka: { brokers: [servers.kafka] },
    http: { token: TOKEN },
    pipelines: [
      { name: uniqueName('streamed'), topics: [topic], table, batch: { maxWait: '50ms' } },
      { name: 'posted', http: true, table },
    ],
  }).ready();
  await feed();
});
afterAll(() => Daemon.killAll());

test('each alert has a runbook entry', () => {
  const entries = readFileSync('docs/operations.md', 'utf8').match(/(?<=^### )Hivestream\w+$/gm);
  expect(entries).toEqual(rules.map(({ alert }) => alert));
  for (const { alert, annotations } of rules) expect(annotations.runbook.split('#')[1]).toBe(alert.toLowerCase());
});

describe.skipIf(!findTool('promtool') || !findTool('prometheus'))('Prometheus (needs prometheus and promtool)', () => {
  const promtool = (words, input) => execFileSync('promtool', words.split(' '), { input, encoding: 'utf8' });

  async function startPrometheus() {
    const folder = mkdtempSync(join(tmpdir(), 'hivestream-prometheus-'));
    const settings = {
      global: { scrape_interval: '250ms' },
      rule_files: [resolve(ALERTS)],
      scrape_configs: [{ job_name: 'hivestream', static_configs: [{ targets: [new URL(daemon.url).host] }] }],
    };
    writeFileSync(join(folder, 'prometheus.yml'), stringify(settings));
    const flags = ['--config.file=prometheus.yml', '--storage.tsdb.path=data', '--web.listen-address=127.0.0.1:0'];
    const server = spawn('prometheus', flags, { cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] });
    onTestFinished(async () => {
      server.kill('SIGKILL');
      await once(server, 'close');
      rmSync(folder, { recursive: true });
    });
    let log = '';
    server.stderr.on('data', (text) => (log += text));
    // Its web server and its storage start side by side, so these two lines come in either order.
    const [, address] = await waitFor('Prometheus', () => {
      expect(server.exitCode, log).toBeNull();
      return log.includes('Server is ready') && /Listening on" .*?address=(\S+)\s/.exec(log);
    });
    return async (query) => {
      const reply = await (await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)).json();
      expect(reply, query).toMatchObject({ status: 'success' });
      return reply.data.result.map(({ value }) => Number(value[1]));
    };
  }

  test('fires each alert when it should, and only then', () => {
    expect(promtool('test rules deploy/prometheus/alerts.test.yaml')).toContain('SUCCESS');
  });

  test('scrapes the daemon, and finds data for every query of the dashboard and every metric of the alerts', async () => {
    expect(promtool('check metrics', (await daemon.get('/metrics')).body)).toBe('');
    const query = await startPrometheus();
    await waitFor('the first scrape', async () => (await query('hivestream_rows_committed_total')).length > 0);
    await feed();
    const rows = await daemon.metric('rows_committed_total');
    await waitFor('the next scrape', async () => (await query('sum(hivestream_rows_committed_total)'))[0] === rows);

    // A scrape that takes longer than its interval leaves every series stale until the next.
    const { panels } = JSON.parse(readFileSync('deploy/grafana/dashboard.json', 'utf8'));
    for (const { expr } of panels.flatMap(({ targets }) => targets)) {
      const filled = expr.replaceAll('$__rate_interval', '1m').replace(/\$(job|pipeline)/g, '.+');
      await waitFor(filled, async () => (await query(filled)).some(Number.isFinite));
    }
    for (const metric of rules.flatMap(({ expr }) => expr.match(/hivestream_\w+/g) ?? [])) {
      await waitFor(metric, async () => (await query(metric)).length > 0);
    }
  });
});

const executablePath = findTool('chromium');

test.skipIf(!executablePath)('the status page, on a phone (needs chromium)', async () => {
  const browser = await chromium.launch({ executablePath, timeout: 120_000 });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ baseURL: daemon.url, viewport: { width: 360, height: 740 } });
  const requested = new Set();
  const complaints = [];
  page.on('request', (request) => requested.add(request.url()));
  page.on('console', (message) => complaints.push(message.text())).on('pageerror', (error) => complaints.push(error));
  const shown = () => page.locator('body').innerText();

  await page.goto(daemon.url);
  await page.locator('polyline').nth(2).waitFor({ state: 'attached' });
  expect(await shown()).toMatch(new RegExp(`2 running.*Watermark.*Recent commits.*${topic}/0.*INVALID_VALUE`, 's'));
  expect(await page.content()).not.toContain('onerror');

  const enter = (token) => page.fill('#token', token).then(() => page.press('#token', 'Enter'));
  await enter('wrong');
  await page.getByText('That is not the token.').waitFor();
  // A refresh with the wrong token is overtaken by the one with the right token.
  const holdRefresh = () => new Promise((hold) => page.route('/', hold, { times: 1 }));
  const overtaken = await holdRefresh();
  await enter(TOKEN);
  await page.locator('pre').first().waitFor();
  const [next] = await Promise.all([holdRefresh(), overtaken.continue()]);
  expect(await shown()).toContain(MARKUP);
  await next.continue();
  expect(await page.locator('main img, main script').count()).toBe(0);
  expect(await page.title()).toBe('2 running · hivestream');
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
  expect([[...requested], complaints]).toEqual([[`${daemon.url}/`], []]);

  // Even the daemon's own page, with the token, cannot post.
  const post = (token) =>
    fetch('/v1/pipelines/posted/records', {
      method: 'POST',
      body: '{"id":3}',
      headers: { 'content-type': 'application/json', authorization: `Bearer ${token}` },
    }).then(({ status }) => status);
  expect(await page.evaluate(post, TOKEN)).toBe(403);

  await daemon.stop();
  await page.getByText('The daemon does not answer.').waitFor();
});
