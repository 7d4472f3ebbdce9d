import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { resolveJars } from '../../../../src/sandbox/jars.ts';
import { javaCommand } from '../../../../src/sandbox/java.ts';
import type { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { APICURIO_VERSION, startApicurio } from '../../../support/apicurio.ts';
import { hive4 } from '../../../support/hive.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { drain } from '../../../support/pipeline.ts';
import { ORDER_COLUMNS, ORDER_FOLDER, ORDER_VALUES } from '../../../support/protobuf-order.ts';
import { framed, StandInRegistry } from '../../../support/registry.ts';
import { servers, uniqueName } from '../../../support/servers.ts';
import { startTestServers } from '../../../support/start-servers.ts';

const SERIALIZER_JARS = {
  title: `Apicurio serializer ${APICURIO_VERSION}`,
  artifacts: [
    'org.apache.kafka:kafka-clients:4.1.1',
    `io.apicurio:apicurio-registry-serdes-avro-serde:${APICURIO_VERSION}`,
  ],
};
const FRAMED = ['prefix', 'header'].flatMap((place) => ['avro', 'json', 'protobuf'].map((type) => [place, type]));
const APICURIO_IDS = ['contentId', 'globalId'];
const prefix = uniqueName('serialized');

let sandbox: Sandbox;
let url: string;
let guids: StandInRegistry;

beforeAll(async () => {
  sandbox = await startTestServers({ services: ['kafka', 'hive4'] });
  const apicurio = await startApicurio(sandbox);
  url = apicurio.url;
  for (const name of ['orders', 'lines', 'bare', 'text', ...APICURIO_IDS, ...FRAMED.map((each) => each.join('.'))])
    await createTopic(1, {}, `${prefix}.${name}`);

  const args = [join(import.meta.dirname, 'serializers.py'), servers.kafka, url, ORDER_FOLDER, prefix];
  await sandbox.run('writing from Python', { program: 'serializers-python', args }, 'Run `npm run test:wide`.');
  guids = await StandInRegistry.start();
  for (const { subject, schema, ...extra } of JSON.parse(readFileSync(join(sandbox.folder, 'guids.json'), 'utf8')))
    guids.register(subject, schema, { schemaType: 'AVRO', ...extra });

  const { classpath } = await resolveJars(sandbox, SERIALIZER_JARS);
  const main = join(import.meta.dirname, 'ApicurioProducer.java');
  await sandbox.run(
    'writing from Java',
    javaCommand({ classpath, main, args: [servers.kafka, apicurio.ownUrl, prefix] }),
  );
});
afterAll(() => Promise.all([guids?.close(), sandbox?.stop()]));

/** Makes a table of the topic, and returns its name. */
async function stored(name, format) {
  const table = `${await hive4.createDatabase()}.made`;
  const { rejects } = await drain({ topics: [`${prefix}.${name}`], table, format, createTable: true });
  expect(rejects.map(({ message }) => message)).toEqual([]);
  return table;
}

async function expectOrder(table) {
  expect((await hive4.query(`DESCRIBE ${table}`)).map((row) => row.slice(0, 2))).toEqual(Object.entries(ORDER_COLUMNS));
  expect(await hive4.query(`SELECT * FROM ${table}`)).toEqual([Object.values(ORDER_VALUES)]);
}

test("Protobuf from Confluent's serializer, which registers descriptors", async () => {
  await expectOrder(await stored('orders', { type: 'protobuf', registry: { url } }));
});

test('a nested message that is declared after a map', async () => {
  const table = await stored('lines', { type: 'protobuf', registry: { url } });
  expect(await hive4.query(`SELECT * FROM ${table}`)).toEqual([['bolt', '{"currency":"EUR","cents":-250}']]);
});

test('Protobuf with a schema file', async () => {
  const schemaFile = join(ORDER_FOLDER, 'shop/order.proto');
  await expectOrder(await stored('bare', { type: 'protobuf', schemaFile, message: 'shop.Order' }));
});

test('Protobuf whose schema was registered as text', async () => {
  async function register(subject, file, references = []) {
    const schema = readFileSync(join(ORDER_FOLDER, file), 'utf8');
    const reply = await fetch(`${url}/subjects/${subject}/versions`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ schemaType: 'PROTOBUF', schema, references }),
    });
    expect(reply.status, await reply.clone().text()).toBe(200);
    return (await reply.json()).id;
  }
  await register('money', 'shop/money.proto');
  const references = [{ name: 'shop/money.proto', subject: 'money', version: 1 }];
  const id = await register(`${prefix}.text-value`, 'shop/order.proto', references);
  const body = Buffer.concat([Buffer.of(0), readFileSync(join(ORDER_FOLDER, 'order.bin'))]);
  await produce(`${prefix}.text`, [framed(id, body)]);
  await expectOrder(await stored('text', { type: 'protobuf', registry: { url } }));
});

test.for(FRAMED)("an id in the %s, from Confluent's serializer of %s", async ([place, type]) => {
  const table = await stored(`${place}.${type}`, { type, registry: { url: place === 'header' ? guids.url : url } });
  const row = type === 'protobuf' ? ['9007199254740993'] : ['9007199254740993', 'é 🐝'];
  expect(await hive4.query(`SELECT * FROM ${table}`)).toEqual([row]);
});

test.for(APICURIO_IDS)("a %s in a header, from Apicurio's serializer", async (kind) => {
  const table = await stored(kind, { type: 'avro', registry: { url } });
  expect(await hive4.query(`SELECT * FROM ${table}`)).toEqual([['0', '{"n":7}']]);
});
