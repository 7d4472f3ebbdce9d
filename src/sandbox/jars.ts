import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { HivestreamError, hasCode } from '../errors.ts';
import { findJava } from './java.ts';
import type { Sandbox } from './sandbox.ts';

const PLUGIN = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1';
const CLASSPATH_FILE = 'classpath';

export interface JarSet {
  /** Such as `Kafka 4.1.1`. */
  readonly title: string;
  /** Each as `group:artifact:version`. Their order is that of the class path. */
  readonly artifacts: readonly string[];
  /** Each as `group:artifact`, where either may be `*`. */
  readonly exclusions?: readonly string[];
  /** An archive, as `group:artifact:version:type:classifier`, whose schema scripts are unpacked into `Jars.folder`. */
  readonly scripts?: string;
  /** A POM, as `group:artifact:version`, whose versions win over those that dependencies ask for. */
  readonly bom?: string;
}

export interface Jars {
  readonly classpath: readonly string[];
  /** In the cache; it lasts as long as the set does not change. */
  readonly folder: string;
}

/** The jars stay in Maven's own repository; the cache remembers where, so that Maven runs only once. */
export async function resolveJars(sandbox: Sandbox, set: JarSet): Promise<Jars> {
  findJava();
  const hash = createHash('sha256').update(JSON.stringify(set)).digest('hex').slice(0, 12);
  const folder = join(cacheFolder(), `${set.title.toLowerCase().replace(/\s+/g, '-')}-${hash}`);
  const read = (): string[] => readFileSync(join(folder, CLASSPATH_FILE), 'utf8').trim().split(delimiter);
  if (existsSync(folder) && !(existsSync(join(folder, CLASSPATH_FILE)) && read().every(existsSync))) {
    rmSync(folder, { recursive: true, force: true });
  }
  await buildOnce(folder, (draft) => download(sandbox, set, draft));
  return { classpath: read(), folder };
}

const building = new Map<string, Promise<void>>();

/** Makes a folder in the cache appear whole or not at all, also when several processes try at once. */
export async function buildOnce(folder: string, build: (draft: string) => Promise<void>): Promise<void> {
  if (existsSync(folder)) return;
  const work = building.get(folder) ?? buildAside(folder, build).finally(() => building.delete(folder));
  building.set(folder, work);
  await work;
}

async function buildAside(folder: string, build: (draft: string) => Promise<void>): Promise<void> {
  mkdirSync(dirname(folder), { recursive: true });
  const draft = mkdtempSync(`${folder}.draft-`);
  try {
    await build(draft);
    renameSync(draft, folder);
  } catch (error) {
    if (!hasCode(error, 'ENOTEMPTY', 'EEXIST')) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

function cacheFolder(): string {
  return resolve(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'hivestream');
}

async function download(sandbox: Sandbox, set: JarSet, folder: string): Promise<void> {
  if (spawnSync('/bin/sh', ['-c', 'command -v mvn']).status !== 0) {
    throw new HivestreamError('SANDBOX_NEEDS_MAVEN', `The sandbox needs Maven to download ${set.title}.`, {
      fix: 'Install it (`apt install maven` or `brew install maven`), so that `mvn` is on the PATH.',
    });
  }
  writeFileSync(join(folder, 'pom.xml'), pomOf(set));
  const args = [
    ...['--batch-mode', '--quiet', '--update-snapshots', '--file', join(folder, 'pom.xml')],
    ...[`${PLUGIN}:build-classpath`, '-DincludeScope=runtime', `-Dmdep.outputFile=${join(folder, CLASSPATH_FILE)}`],
  ];
  if (set.scripts !== undefined) {
    args.push(`${PLUGIN}:unpack`, `-Dartifact=${set.scripts}`, `-DoutputDirectory=${folder}`);
    args.push('-Dmdep.unpack.includes=*/scripts/metastore/upgrade/*/*');
  }
  const env = { MAVEN_OPTS: `-XX:TieredStopAtLevel=1 -Dmaven.artifact.threads=12 ${process.env.MAVEN_OPTS ?? ''}` };
  const attempt = (): Promise<void> =>
    sandbox.run(
      `downloading ${set.title}`,
      { program: 'mvn', args, env },
      'Check that Maven can reach its repository, and try again: what has come is kept.',
    );
  // Two Mavens that fetch the same file at once can trip each other up.
  await attempt().catch(attempt);
}

function pomOf({ artifacts, exclusions = [], bom }: JarSet): string {
  const tags = ['groupId', 'artifactId', 'version'];
  const coordinates = (text: string): string =>
    text
      .split(':')
      .map((part, index) => `<${tags[index]}>${part}</${tags[index]}>`)
      .join('');
  const excluded = exclusions.map((name) => `<exclusion>${coordinates(name)}</exclusion>`).join('');
  const dependencies = artifacts.map(
    (name) => `<dependency>${coordinates(name)}<exclusions>${excluded}</exclusions></dependency>`,
  );
  const imported = bom && `<dependency>${coordinates(bom)}<type>pom</type><scope>import</scope></dependency>`;
  return `<project><modelVersion>4.0.0</modelVersion>${coordinates('hivestream:sandbox:1')}<packaging>pom</packaging>
<dependencyManagement><dependencies>${imported ?? ''}</dependencies></dependencyManagement>
<dependencies>\n${dependencies.join('\n')}\n</dependencies></project>\n`;
}
