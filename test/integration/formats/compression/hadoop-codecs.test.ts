import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { hiveJars } from '../../../../src/sandbox/artifacts.ts';
import { resolveJars } from '../../../../src/sandbox/jars.ts';
import { javaCommand } from '../../../../src/sandbox/java.ts';
import { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { linesIn } from '../../../../src/tables/acid/bookkeeping/text-files.ts';
import { hive4 } from '../../../support/hive.ts';
import { range, scene } from '../../../support/scene.ts';
import { storageWith } from '../../../support/storage-contract.ts';

const hadoopCodec = (name: string) => `org.apache.hadoop.io.compress.${name}Codec`;
const CODECS = {
  '.deflate': hadoopCodec('Default'),
  '.gz': hadoopCodec('Gzip'),
  '.bz2': hadoopCodec('BZip2'),
  '.snappy': hadoopCodec('Snappy'),
  '.lz4': hadoopCodec('Lz4'),
  // Hadoop's own needs its native library, which Maven does not have. Both write plain Zstandard frames.
  '.zst': 'io.airlift.compress.zstd.ZstdCodec',
};

describe("files that Hadoop's codecs wrote", () => {
  const sandbox = new Sandbox();
  const storage = storageWith({});
  const noise = (seed: number) => createHash('sha256').update(String(seed)).digest('base64');
  // Many blocks, and lines that are longer than a block, one at the very end. Its repeat makes BZip2 randomise.
  const long = `1\t${range(0, 14_000).map(noise).join('')}`;
  const lines = [
    ...range(0, 9000).map((id) => `1\t${id}\tŁódź 😀\t${noise(id)}`),
    long,
    `1\t${'a'.repeat(1000)}bbbbccccc`,
    long,
  ];

  beforeAll(async () => {
    const artifacts = ['org.lz4:lz4-java:1.8.0', 'io.airlift:aircompressor:0.27'];
    const jars = await Promise.all([resolveJars(sandbox, { title: 'Codecs', artifacts }), hiveJars(sandbox, 4)]);
    const main = fileURLToPath(new URL('Compress.java', import.meta.url));
    for (const [name, text] of Object.entries({ full: `${lines.join('\n')}\n`, empty: '' })) {
      writeFileSync(join(sandbox.folder, name), text);
      const args = [join(sandbox.folder, name), ...Object.values(CODECS)];
      await sandbox.run('compressing', javaCommand({ classpath: jars.flatMap((set) => set.classpath), main, args }));
    }
  });
  afterAll(() => sandbox.stop());

  const written = (name: string) => readFileSync(join(sandbox.folder, name));
  async function read(extension: string, bytes: Uint8Array) {
    const folder = mkdtempSync(join(sandbox.folder, 'base-'));
    writeFileSync(join(folder, `000000_0${extension}`), bytes);
    return (await Array.fromAsync(linesIn(storage, folder))).flat();
  }

  describe.each(Object.keys(CODECS))('%s', (extension) => {
    it('gives each line', async () => {
      const found = await read(extension, written(`full${extension}`));
      expect(found).toHaveLength(lines.length);
      expect(found.findIndex((line, at) => line !== lines[at])).toBe(-1);
      expect(await read(extension, written(`empty${extension}`))).toEqual([]);
      expect(await read(extension, Buffer.alloc(0))).toEqual([]);
    });

    it('is not taken for whole when it is cut short', async () => {
      const bytes = written(`full${extension}`);
      for (const length of [3, 1000, bytes.length >> 1, bytes.length - 5, bytes.length - 1]) {
        await expect(read(extension, bytes.subarray(0, length)), `${length} bytes`).rejects.toMatchObject({
          code: 'STORED_FILE_DAMAGED',
          message: expect.stringContaining(`000000_0${extension}`),
        });
      }
    });

    it("passes on the storage's own failure", async () => {
      const folder = join(sandbox.folder, `cleaned${extension}`);
      mkdirSync(folder);
      const cleaned = {
        list: async () => [{ name: `000000_0${extension}`, isFolder: false }],
        read: (file: string) => storage.read(file),
      };
      await expect(Array.fromAsync(linesIn(cleaned, folder))).rejects.toMatchObject({ code: 'STORAGE_NOT_FOUND' });
    });
  });

  it('reads BZip2 streams that were joined, and notices a changed bit', async () => {
    const [empty, full] = [written('empty.bz2'), written('full.bz2')];
    expect(await read('.bz2', Buffer.concat([full, empty, full]))).toHaveLength(2 * lines.length);
    for (const at of [2, 12, 20, 300, 50_000]) {
      const changed = Buffer.from(full);
      changed[at] ^= 4;
      await expect(read('.bz2', changed), `byte ${at}`).rejects.toMatchObject({ code: 'STORED_FILE_DAMAGED' });
    }
  });

  it('reads plain text under any other name, as Hive does', async () => {
    expect(await read('.passthrough', Buffer.from('1\ta\n1\tb\n'))).toEqual(['1\ta', '1\tb']);
  });
});

describe("offsets that Hive's compactor compressed", () => {
  async function compactedWith(codec: string) {
    const s = await scene({ batch: { maxRows: 2 } });
    await s.sendIds(0, 4);
    await s.drain();
    const offsets = `${s.database}.hivestream_offsets`;
    await hive4.query(`ALTER TABLE ${offsets} SET TBLPROPERTIES ('compactor.hive.exec.compress.output'='true',
      'compactor.mapreduce.output.fileoutputformat.compress.codec'='${codec}')`);
    await hive4.compact(offsets, 'major', `pipeline='${s.pipeline.name}'`);
    const files = readdirSync(await s.folderOf('hivestream_offsets'), { recursive: true });
    await s.sendIds(4, 6);
    return { s, offsets, files };
  }

  it('are read back', async () => {
    const { s, files } = await compactedWith(CODECS['.snappy']);
    expect(files).toContainEqual(expect.stringMatching(/base_.*\.snappy$/));
    await s.drain();
    expect(await s.ids()).toEqual(range(0, 6));
  });

  it('stop the pipeline if the codec is unknown, with advice that keeps them', async () => {
    const codec = 'io.airlift.compress.lzo.LzoCodec';
    const { s, offsets } = await compactedWith(codec);
    const error = await s.drain().catch((failure) => failure);
    expect(error).toMatchObject({ code: 'STORED_CODEC_UNKNOWN', message: expect.stringContaining('.lzo_deflate') });

    const session = hive4.newSession();
    onTestFinished(() => session.close());
    await session.query(`SET io.compression.codecs=${codec}`);
    const [, advice] = /`(.*)`/.exec(error.message);
    for (const statement of advice.split('; ')) {
      await session.query(statement.replaceAll('THE_TABLE', offsets).replace('THE_PIPELINE', s.pipeline.name));
    }
    expect(await s.offsets()).toEqual([4]);
    await s.drain();
    expect(await s.ids()).toEqual(range(0, 6));
  });
});
