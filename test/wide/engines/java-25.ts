import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const INSTALLED_JDKS = '/usr/lib/jvm';

function isJdk25(home: string): boolean {
  const release = join(home, 'release');
  return (
    existsSync(join(home, 'bin', 'javac')) &&
    existsSync(release) &&
    /^JAVA_VERSION="25\b/m.test(readFileSync(release, 'utf8'))
  );
}

/** A program of JDK 25, which Trino and Hive 4.2 need. The other servers cannot run on it, so it is not the default one. */
export function jdk25(program: 'java' | 'jar'): string {
  const named = process.env.JAVA25_HOME;
  const installed = existsSync(INSTALLED_JDKS)
    ? readdirSync(INSTALLED_JDKS).map((name) => join(INSTALLED_JDKS, name))
    : [];
  const home = (named ? [named] : installed).find(isJdk25);
  if (home !== undefined) return join(home, 'bin', program);
  throw new Error(
    `Trino and Hive 4.2 need a JDK 25, and ${named ? `JAVA25_HOME, ${named}, is not one` : `${INSTALLED_JDKS} has none`}. ` +
      'Install one (Temurin 25, or openjdk-25-jdk-headless where Debian has it) and point JAVA25_HOME at it. ' +
      'Keep JAVA_HOME on Java 17 for the other servers.',
  );
}
