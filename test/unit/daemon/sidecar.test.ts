import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { HivestreamError } from '../../../src/errors.ts';
import { findTool } from '../../../src/sandbox/tools.ts';
import { call } from '../../support/daemon.ts';
import { fieldsOf } from '../../support/rows.ts';
import { waitFor } from '../../support/servers.ts';
import { serveStandIn } from './stand-in.ts';

const RECORD = `${'{"a":1}'.padEnd(127)}\n`;
const GZIP = { 'content-encoding': 'gzip' };
const kilobytes = (count) => RECORD.repeat(count * 8);
const outcome = ({ status, body }) => `${status} ${body.error?.code ?? body.stored}`;

/** A request whose body the test sends at its own pace. */
function open(url, headers = {}) {
  const request = http.request(url, {
    method: 'POST',
    headers: { 'content-type': 'application/x-ndjson', ...headers },
  });
  request.on('error', () => {}).flushHeaders();
  onTestFinished(() => void request.destroy());
  const status = new Promise((resolve) => request.on('response', (response) => resolve(response.resume().statusCode)));
  return { request, status };
}

function scratchFile(name) {
  const folder = mkdtempSync(join(tmpdir(), 'hivestream-http-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, name);
}

describe('size', () => {
  const limited = { http: { maxBodySize: '64KB' } };

  test('is allowed up to the limit, whether announced, chunked or gzipped', async () => {
    const { post, pipeline } = await serveStandIn(limited);
    for (const [body, expected] of [
      [kilobytes(64), '200 512'],
      [`${kilobytes(64)}\n`, '413 BODY_TOO_LARGE'],
      [kilobytes(4096), '413 BODY_TOO_LARGE'],
    ]) {
      expect(outcome(await post(body))).toBe(expected);
      expect(outcome(await post(Readable.from([Buffer.from(body)])))).toBe(expected);
      expect(outcome(await post(gzipSync(body), GZIP))).toBe(expected);
      expect(outcome(await post(gzipSync(body)))).toBe(expected);
    }
    expect(pipeline.submissions).toHaveLength(4);
  });

  test('that could never fit the budget is 413, not 429', async () => {
    const { post } = await serveStandIn({ capacity: 32 * 1024 });
    expect(outcome(await post(kilobytes(33)))).toBe('413 BODY_TOO_LARGE');
    expect((await post('{}\n'.repeat(1000))).body.error.message).toContain('more than 448 records');
  });

  test('is refused before the body is sent, if the client asks first', async () => {
    const { records } = await serveStandIn(limited);
    const large = open(records, { expect: '100-continue', 'content-length': 1e9 });
    large.request.on('continue', () => expect.unreachable());
    expect(await large.status).toBe(413);

    const small = open(records, { expect: '100-continue' });
    await once(small.request, 'continue');
    small.request.end(RECORD);
    expect(await small.status).toBe(200);
  });
});

describe('the budget', () => {
  const tight = { capacity: 100 * 1024 };

  test('is held until the commit, and then free again', async () => {
    const { post, pipeline } = await serveStandIn(tight);
    const commit = Promise.withResolvers();
    pipeline.commit = () => commit.promise;
    const first = post(kilobytes(60));
    await waitFor('the first request', () => pipeline.submissions.length === 1);

    for (const refused of [await post(kilobytes(60)), await post(gzipSync(kilobytes(60)), GZIP)]) {
      expect(outcome(refused)).toBe('429 OVER_BUDGET');
      expect(refused.headers.get('retry-after')).toBe('1');
    }
    commit.resolve();
    expect(outcome(await first)).toBe('200 480');
    expect(outcome(await post(kilobytes(90)))).toBe('200 720');
  });

  test('counts what has arrived of a body, not what was announced, until its sender leaves', async () => {
    const { post, records, pipeline } = await serveStandIn(tight);
    const { request } = open(records, { 'content-length': 90 * 1024 });
    expect((await post(kilobytes(60))).status).toBe(200);
    request.write(kilobytes(30));
    await waitFor('the budget to fill', async () => (await post(kilobytes(70))).status === 429);
    request.destroy();
    await waitFor('the budget to empty', async () => (await post(kilobytes(70))).status === 200);
    expect(pipeline.submissions.map(({ bytes }) => bytes.length)).not.toContain(30 * 1024);
  });
});

test('a slow client times out, but a slow commit does not', async () => {
  const { records, post, pipeline } = await serveStandIn({ http: { requestTimeout: '500ms' } });
  const commit = Promise.withResolvers();
  pipeline.commit = () => commit.promise;
  const waiting = post(RECORD);
  await waitFor('the whole request', () => pipeline.submissions.length === 1);
  const slow = open(records);
  slow.request.write(RECORD);
  expect(await slow.status).toBe(408);
  commit.resolve();
  expect(outcome(await waiting)).toBe('200 1');
  expect(pipeline.submissions).toHaveLength(1);
});

test('a request that cannot be understood is refused whole', async () => {
  const { post, url, pipeline } = await serveStandIn();
  const csv = { 'content-type': 'text/csv' };
  const cases = [
    ['400 REQUEST_INVALID', gzipSync(kilobytes(1)).subarray(0, -4), GZIP],
    ['400 REQUEST_INVALID', RECORD, GZIP],
    ['400 REQUEST_INVALID', '[{"a":1}, {"a"', { 'content-type': 'application/json' }],
    ['400 REQUEST_INVALID', 'not arrow', { 'content-type': 'application/vnd.apache.arrow.stream' }],
    ['400 REQUEST_INVALID', RECORD, { 'idempotency-key': 'k'.repeat(256) }],
    ['400 REQUEST_INVALID', RECORD, { 'idempotency-key': '' }],
    ['400 REQUEST_INVALID', 'a\n1', csv, '?delimter=;'],
    ['400 REQUEST_INVALID', 'a\n1', csv, '?header=maybe'],
    ['400 REQUEST_INVALID', 'a\n1', { 'content-type': 'text/csv; charset=klingon' }],
    ['415 MEDIA_TYPE_UNSUPPORTED', RECORD, { 'content-encoding': 'br' }],
    ['415 MEDIA_TYPE_UNSUPPORTED', RECORD, { 'content-type': 'application/xml' }],
  ];
  for (const [expected, ...request] of cases) expect(outcome(await post(...request)), `${request}`).toBe(expected);
  expect(outcome(await call(`${url}/v1/pipelines/other/records`, { method: 'POST' }))).toBe('404 NOT_FOUND');
  expect(outcome(await call(`${url}/v1/pipelines/p/records`))).toBe('405 METHOD_NOT_ALLOWED');
  expect(pipeline.submissions).toEqual([]);
});

test('CSV needs a header that names a column, and its rows of empty cells are no records', async () => {
  const { post, pipeline } = await serveStandIn({ settings: { columns: { city: { from: 'town' } } } });
  pipeline.columns = fieldsOf({ full_name: 'string', city: 'string' });
  for (const [expected, body, query] of [
    ['400 REQUEST_INVALID', 'Ann,Paris\nBob,Rome\n'],
    ['400 REQUEST_INVALID', 'Ann,Paris\n'],
    ['400 REQUEST_INVALID', 'Ann,"Paris\nBob,Rome\n', '?header=false'],
    ['200 2', 'Ann,Paris\nBob,Rome\n', '?header=false'],
    ['200 1', 'Ann,Paris\n', '?fields=full_name,town'],
    ['200 1', 'Full Name,age\nAnn,x\n,\n,\n'],
    ['200 1', 'town\nParis\n'],
    ['200 1', 'country\nFrance\n', '?header=true'],
  ]) {
    expect(outcome(await post(body, { 'content-type': 'text/csv' }, query)), body).toBe(expected);
  }
});

test('a routed pipeline knows a CSV header by the field that names the table, and needs names', async () => {
  const { post, pipeline } = await serveStandIn({ settings: { table: 'db.{kind}' } });
  for (const [expected, body, query] of [
    ['200 1', 'Kind,id\nclick,1\n'],
    ['200 1', 'kind,2025,2026\nsales,1,2\n'],
    ['200 2', 'click,Ann\nview,Bob\n', '?fields=kind,name'],
    ['400 REQUEST_INVALID', 'click,Ann\nview,Bob\n'],
    ['400 REQUEST_INVALID', 'click,Ann\nview,Bob\n', '?header=false'],
  ]) {
    expect(outcome(await post(body, { 'content-type': 'text/csv' }, query)), body + query).toBe(expected);
  }
  expect(pipeline.submissions.map(({ format }) => format.fields.join())).toEqual([
    'Kind,id',
    'kind,2025,2026',
    'kind,name',
  ]);
});

test.each([
  ['METASTORE_UNAVAILABLE', true, 503],
  ['PIPELINE_STOPPED', false, 503],
  ['TABLE_UNSUPPORTED', false, 500],
])("a pipeline's %s is answered and counted", async (code, retryable, status) => {
  const { post, get, pipeline } = await serveStandIn();
  pipeline.commit = () => Promise.reject(new HivestreamError(code, 'No.', { retryable }));
  expect(await post(RECORD)).toMatchObject({ status, body: { error: { code, retryable: status === 503 } } });
  expect((await get('/metrics')).body).toContain(`hivestream_http_requests_total{pipeline="p",status="${status}"} 1`);
});

test('an outage tells a sender without a key that a retry can double its records', async () => {
  const { post, pipeline } = await serveStandIn();
  pipeline.commit = () => Promise.reject(new HivestreamError('METASTORE_UNAVAILABLE', 'No.', { retryable: true }));
  expect((await post(RECORD)).body.error.message).toMatch(/^No\. .*twice/);
  expect((await post(RECORD, { 'idempotency-key': 'k' })).body.error.message).toBe('No.');
});

describe('access', () => {
  test('needs the token, which may be rotated', async () => {
    const file = scratchFile('token');
    writeFileSync(file, 'first\n');
    const { post } = await serveStandIn({ http: { token: { file } } });
    const statusWith = async (authorization) => (await post(RECORD, authorization ? { authorization } : {})).status;
    for (const wrong of ['', 'Bearer', 'Bearer firs', 'Bearer first1', 'Basic first', 'first']) {
      expect(await statusWith(wrong), wrong).toBe(401);
    }
    expect(await statusWith('bearer first')).toBe(200);
    writeFileSync(file, 'second');
    expect([await statusWith('Bearer first'), await statusWith('Bearer second')]).toEqual([401, 200]);
  });

  test('cannot be left open by an empty token', async () => {
    await expect(serveStandIn({ http: { token: '' } })).rejects.toThrow('`http.token` is empty');
  });

  test('is refused to whatever a browser can send', async () => {
    const { post, records, pipeline } = await serveStandIn();
    for (const headers of [
      { origin: 'https://example.com' },
      { origin: 'null' },
      { 'sec-fetch-site': 'same-origin' },
    ]) {
      expect(outcome(await post(RECORD, headers))).toBe('403 BROWSER_REFUSED');
    }
    for (const type of ['text/plain', 'application/x-www-form-urlencoded', 'multipart/form-data', '']) {
      expect((await post(RECORD, { 'content-type': type })).status).toBe(415);
    }
    expect((await call(records, { method: 'OPTIONS' })).headers.has('access-control-allow-origin')).toBe(false);
    expect(pipeline.submissions).toEqual([]);
  });

  test.skipIf(!findTool('openssl'))('may be over TLS (needs openssl)', async () => {
    const tls = { certFile: scratchFile('cert.pem'), keyFile: scratchFile('key.pem') };
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test';
    const files = ['-out', tls.certFile, '-keyout', tls.keyFile];
    execFileSync('openssl', [...request.split(' '), '-addext', 'subjectAltName=IP:127.0.0.1', ...files], {
      stdio: 'pipe',
    });
    const { records } = await serveStandIn({ http: { tls } });
    const options = { method: 'POST', ca: readFileSync(tls.certFile), headers: { 'content-type': 'application/json' } };
    const [response] = await once(https.request(records, options).end(RECORD), 'response');
    expect(response.resume().statusCode).toBe(200);
    await expect(serveStandIn({ http: { tls: { ...tls, keyFile: tls.certFile } } })).rejects.toThrow('`http.tls`');
  });
});
