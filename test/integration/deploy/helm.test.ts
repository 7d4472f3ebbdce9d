import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { parse, parseAllDocuments, stringify } from 'yaml';
import { loadConfig } from '../../../src/config/load.ts';
import { findTool } from '../../../src/sandbox/tools.ts';

const CHART = 'deploy/helm/hivestream';
const folder = mkdtempSync(join(tmpdir(), 'hivestream-helm-'));
afterAll(() => rmSync(folder, { recursive: true }));

const byKind = (text) => Object.fromEntries(parseAllDocuments(text).map((each) => [each.get('kind'), each.toJS()]));

function helm(words, values) {
  writeFileSync(join(folder, 'values.yaml'), stringify(values));
  const flags = ['--values', join(folder, 'values.yaml'), '--namespace', 'data', '--kube-version', '1.31.0'];
  return execFileSync('helm', [...words, CHART, ...flags], { encoding: 'utf8', stdio: 'pipe' });
}

function configOf({ ConfigMap }, environment = {}) {
  writeFileSync(join(folder, 'hivestream.yaml'), ConfigMap.data['hivestream.yaml']);
  return loadConfig(join(folder, 'hivestream.yaml'), environment);
}

describe.skipIf(!findTool('helm'))('the chart (needs helm)', () => {
  const everything = {
    memoryBudgetMi: 1024,
    workers: 4,
    shutdownTimeoutSeconds: 90,
    resources: { limits: { cpu: 4 } },
    secrets: { env: ['kafka-login'], files: ['sidecar'] },
    kerberos: { keytabSecret: 'etl-keytab', krb5ConfigMap: 'krb5' },
    serviceMonitor: { enabled: true, labels: { release: 'prometheus' } },
    autoscaling: { enabled: true },
    config: {
      kerberos: { principal: 'etl@EXAMPLE.COM' },
      kafka: { sasl: { mechanism: 'PLAIN', username: 'etl', password: `\${PASSWORD}` } },
      http: { token: { file: '/etc/secrets/sidecar/token' }, tls: { certFile: '/c', keyFile: '/k' } },
      pipelines: [{ name: 'posted', http: true, table: 't', batch: { maxRows: 2_000_000 } }],
    },
  };

  test('lints', () => {
    for (const values of [{}, everything]) expect(helm(['lint', '--strict'], values)).toContain('0 chart(s) failed');
    expect(parse(readFileSync(`${CHART}/Chart.yaml`, 'utf8')).appVersion).toBe(
      JSON.parse(readFileSync('package.json', 'utf8')).version,
    );
  });

  test('renders a locked-down pod whose configuration loads', () => {
    const rendered = byKind(helm(['template', 'events'], {}));
    expect(Object.keys(rendered).sort().join()).toBe('ConfigMap,Deployment,PodDisruptionBudget,Service,ServiceAccount');
    const config = configOf(rendered);
    const { metadata, spec: pod } = rendered.Deployment.spec.template;
    expect(config).toMatchObject({ memory: 2 ** 28, workers: 2, http: { listen: { host: '0.0.0.0', port: 9464 } } });
    expect(pod.terminationGracePeriodSeconds * 1000).toBeGreaterThan(config.shutdownTimeout + 5000);
    expect(pod.securityContext.runAsNonRoot).toBe(true);
    expect(pod.containers[0]).toMatchObject({
      livenessProbe: { httpGet: { path: '/healthz', scheme: 'HTTP' } },
      readinessProbe: { httpGet: { path: '/readyz' } },
      resources: { limits: { memory: '768Mi' } },
      securityContext: { readOnlyRootFilesystem: true },
    });
    expect(rendered.Service.spec.selector).toEqual(metadata.labels);
    expect(rendered.PodDisruptionBudget.spec.selector.matchLabels).toEqual(metadata.labels);
  });

  test('renders secrets, monitoring and scaling, and sizes the pod by its budget', () => {
    const rendered = byKind(helm(['template', 'events'], everything));
    const config = configOf(rendered, { PASSWORD: 'p' });
    const pod = rendered.Deployment.spec.template.spec;
    const [container] = pod.containers;
    const volumeOf = (file) => {
      const mount = container.volumeMounts.find(({ mountPath }) => mountPath === dirname(file));
      return pod.volumes.find(({ name }) => name === mount.name);
    };
    expect(config).toMatchObject({ memory: 2 ** 30, workers: 4, pipelines: [{ batch: { maxRows: 2_000_000 } }] });
    expect(config.kerberos.principal).toBe('etl@EXAMPLE.COM');
    expect(volumeOf(config.kerberos.keytab).secret.secretName).toBe('etl-keytab');
    expect(volumeOf(config.kerberos.krb5Conf).configMap.name).toBe('krb5');
    expect(volumeOf(config.http.token.file).secret.secretName).toBe('sidecar');
    expect(container.envFrom).toEqual([{ secretRef: { name: 'kafka-login' } }]);
    expect(container.resources).toEqual({
      requests: { cpu: '2000m', memory: '2112Mi' },
      limits: { cpu: 4, memory: '2112Mi' },
    });
    expect(container.livenessProbe.httpGet.scheme).toBe('HTTPS');
    expect(pod.terminationGracePeriodSeconds).toBe(105);
    expect(rendered.Deployment.spec.replicas).toBeUndefined();
    expect(rendered.ServiceMonitor.metadata.labels.release).toBe('prometheus');
    expect(rendered.ScaledObject.spec.triggers[0].metadata).toMatchObject({
      threshold: '2000000',
      query: expect.stringContaining(`{namespace="data", job="${rendered.Service.metadata.name}"}`),
    });
  });

  test("can leave the addresses to Hadoop's files", () => {
    const values = { hadoopConfigMap: 'hadoop', config: { hive: { metastore: null } } };
    const { ConfigMap } = byKind(helm(['template', 'events'], values));
    expect(parse(ConfigMap.data['hivestream.yaml']).hive).toEqual({ confDir: '/etc/hadoop' });
  });

  test('refuses a budget that its resources would not follow', () => {
    expect(() => helm(['template', 'events'], { config: { memory: '4GB' } })).toThrow('Use memoryBudgetMi');
  });
});

test('the sidecar example loads, and outlives its producer', () => {
  const example = byKind(readFileSync('deploy/kubernetes/sidecar.yaml', 'utf8'));
  const config = configOf(example);
  const pod = example.Deployment.spec.template.spec;
  expect(config).toMatchObject({ http: { listen: { host: '127.0.0.1' } }, pipelines: [{ http: true }] });
  expect(pod.initContainers).toMatchObject([{ name: 'hivestream', restartPolicy: 'Always' }]);
  expect(pod.terminationGracePeriodSeconds * 1000).toBeGreaterThan(2 * config.shutdownTimeout);
});
