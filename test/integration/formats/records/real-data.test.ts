import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { drain } from '../../../support/pipeline.ts';
import { sortedRows, tableAndTopic } from './tables.ts';

const EARTHQUAKES = new URL('../../../../node_modules/vega-datasets/data/earthquakes.json', import.meta.url);

/** GitHub sends some times in ISO 8601 and others in seconds. */
function hiveTime(time: string | number | undefined) {
  if (time === undefined) return null;
  const iso = new Date(typeof time === 'number' ? time * 1000 : time).toISOString();
  return iso.replace('T', ' ').replace(/\.?0*Z$/, '');
}

test("GitHub's webhook payloads", async () => {
  const payloads = createRequire(import.meta.url)('@octokit/webhooks-examples').flatMap(({ examples }) => examples);
  const pipeline = await tableAndTopic(
    'n bigint, action string, sender struct<login:string,id:bigint,site_admin:boolean>, ' +
      'repository struct<full_name:string,created_at:timestamp,topics:array<string>,owner:struct<id:bigint>>, ' +
      'labels array<struct<name:string,color:char(6)>>, permissions map<string,string>, issue string, raw string',
    payloads.map((payload, n) => JSON.stringify(payload, undefined, n % 2)),
  );
  const columns = {
    n: { from: '$offset' },
    labels: { from: 'pull_request.labels' },
    permissions: { from: 'installation.permissions' },
    raw: { from: '$value' },
  };
  expect((await drain({ ...pipeline, columns })).rejects).toEqual([]);

  const rows = await sortedRows(`SELECT * FROM ${pipeline.table}`);
  expect(rows.map(([, action, ...nested]) => [action, ...nested.map((text) => JSON.parse(text ?? 'null'))])).toEqual(
    payloads.map((payload) => {
      const { action, sender, repository, pull_request, installation, issue } = payload;
      return [
        action,
        sender && { login: sender.login, id: sender.id, site_admin: sender.site_admin },
        repository && {
          full_name: repository.full_name,
          created_at: hiveTime(repository.created_at),
          topics: repository.topics ?? null,
          owner: { id: repository.owner.id },
        },
        pull_request?.labels?.map(({ name, color }) => ({ name, color })),
        installation?.permissions,
        issue,
        payload,
      ].map((value) => value ?? null);
    }),
  );
});

test('a week of earthquakes, by day', async () => {
  const { features } = JSON.parse(readFileSync(EARTHQUAKES, 'utf8'));
  const pipeline = await tableAndTopic(
    'n bigint, id string, `time` timestamp, mag decimal(4,2), place string, felt int, tsunami boolean, depth double, ' +
      'geometry struct<type:string,coordinates:array<double>>',
    features.map((feature) => JSON.stringify(feature)),
    'dt date',
  );
  const columns = {
    ...Object.fromEntries(
      ['time', 'mag', 'place', 'felt', 'tsunami'].map((name) => [name, { from: `properties.${name}` }]),
    ),
    n: { from: '$offset' },
    depth: { from: 'geometry.coordinates[2]' },
    dt: { from: 'properties.time' },
  };
  expect((await drain({ ...pipeline, columns })).rejects).toEqual([]);

  const rows = await sortedRows(`SELECT * FROM ${pipeline.table}`);
  expect(
    rows.map(([, id, time, mag, place, felt, tsunami, depth, geometry, dt]) => ({
      ...{ id, time: Date.parse(`${time}Z`), mag: Number(mag), place, felt: felt && Number(felt) },
      ...{ tsunami: Number(tsunami === 'true'), depth: Number(depth), geometry: JSON.parse(geometry as string), dt },
    })),
  ).toEqual(
    features.map(({ id, geometry, properties: { time, mag, place, felt, tsunami } }) => ({
      ...{ id, time, mag, place, felt, tsunami, geometry },
      depth: geometry.coordinates[2],
      dt: new Date(time).toISOString().slice(0, 10),
    })),
  );
});
