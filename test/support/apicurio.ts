import { join } from 'node:path';
import { javaCommand } from '../../src/sandbox/java.ts';
import { freePort, LOOPBACK } from '../../src/sandbox/ports.ts';
import type { Sandbox } from '../../src/sandbox/sandbox.ts';

export const APICURIO_VERSION = '2.3.1.Final';

/** A real schema registry, which keeps everything in memory. `url` has Confluent's API, and `ownUrl` Apicurio's. */
export async function startApicurio(sandbox: Sandbox): Promise<{ url: string; ownUrl: string }> {
  const home = join(sandbox.folder, 'apicurio');
  await sandbox.run('downloading Apicurio', {
    program: 'mvn',
    args: [
      ...['--batch-mode', '--quiet', 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:unpack'],
      `-Dartifact=io.apicurio:apicurio-registry-app:${APICURIO_VERSION}:tar.gz:all`,
      `-DoutputDirectory=${home}`,
    ],
    env: { MAVEN_OPTS: `-XX:TieredStopAtLevel=1 ${process.env.MAVEN_OPTS ?? ''}` },
  });
  const port = await freePort();
  const command = javaCommand({
    classpath: [],
    flags: ['-Xmx512m', `-Dquarkus.http.host=${LOOPBACK}`, `-Dquarkus.http.port=${port}`, '-jar'],
    main: join(home, `apicurio-registry-app-${APICURIO_VERSION}-runner.jar`),
  });
  await sandbox.launch({ name: 'apicurio', port, readyLine: /Listening on/, ...command });
  const apis = `http://${LOOPBACK}:${port}/apis`;
  return { url: `${apis}/ccompat/v6`, ownUrl: `${apis}/registry/v2` };
}
