import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import type { OutgoingRecord } from '../clients/kafka/kafka.ts';

// The demo's data: the US Geological Survey's earthquakes of one week in 2018, as GeoJSON features.

export interface Earthquake {
  readonly id: string;
  readonly properties: Readonly<Record<string, unknown>>;
  readonly geometry: unknown;
}

export const TOPIC = 'earthquakes';

export const CREATE_TABLE = `CREATE TABLE earthquakes (
  id STRING, happened TIMESTAMP, magnitude DECIMAL(4,2), place STRING, depth_km DOUBLE
) PARTITIONED BY (dt DATE) STORED AS ORC TBLPROPERTIES ('transactional' = 'true')`;

export const PIPELINE = {
  name: 'earthquakes',
  topics: [TOPIC],
  table: 'default.earthquakes',
  columns: {
    happened: { from: 'properties.time' },
    magnitude: { from: 'properties.mag' },
    place: { from: 'properties.place' },
    depth_km: { from: 'geometry.coordinates[2]' },
    dt: { from: 'properties.time', format: 'yyyy-MM-dd' },
  },
  watermark: { column: 'happened' },
  batch: { maxWait: '2s' },
};

export const QUERY = `SELECT dt, count(*) AS earthquakes, max(magnitude) AS strongest,
  max(named_struct('magnitude', magnitude, 'place', place)).place AS place
FROM earthquakes GROUP BY dt ORDER BY dt`;

/** The build copies this one file beside the code, so that users need not install all of vega-datasets. */
export function readEarthquakes(): Earthquake[] {
  const copy = new URL('earthquakes.json', import.meta.url);
  const features: Earthquake[] = JSON.parse(
    readFileSync(existsSync(copy) ? copy : earthquakesSource(), 'utf8'),
  ).features;
  return features.map(({ id, properties, geometry }) => ({ id, properties, geometry }));
}

function earthquakesSource(): URL {
  return new URL('../data/earthquakes.json', pathToFileURL(createRequire(import.meta.url).resolve('vega-datasets')));
}

export function recordOf(earthquake: Earthquake): OutgoingRecord {
  return { key: Buffer.from(earthquake.id), value: Buffer.from(JSON.stringify(earthquake)), headers: [] };
}

/** Replays the week for ever as if it happened now, in waves, with now and then a record that cannot be stored. */
export function* replay(earthquakes: readonly Earthquake[]): Generator<Earthquake[]> {
  let sent = 0;
  for (let tick = 0; ; tick++) {
    yield Array.from({ length: Math.round(120 + 80 * Math.sin(tick / 30)) }, () => {
      const original = earthquakes[sent++ % earthquakes.length];
      const properties = { ...original.properties, time: Date.now(), ...(sent % 5000 === 0 && { mag: 'strong' }) };
      return { ...original, id: `${original.id}-replay-${sent}`, properties };
    });
  }
}
