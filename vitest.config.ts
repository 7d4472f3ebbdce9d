import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const SECURE_TESTS = 'test/integration/**/*.secure.test.ts';

const withServers = {
  testTimeout: 180_000,
  hookTimeout: 180_000,
  // These tests wait for servers as much as they compute.
  maxWorkers: Math.min(availableParallelism() + 1, 6),
  sequence: { groupOrder: 1 },
  // kafkajs sets a timer in the past whenever it connects.
  execArgv: ['--disable-warning=TimeoutNegativeWarning'],
};

const env = {
  // Nothing on this machine may lead a test to a real cluster.
  AWS_EC2_METADATA_DISABLED: 'true',
  HIVE_CONF_DIR: '',
  HADOOP_CONF_DIR: '',
  // The tests start hundreds of processes and threads, and each would strip the same types again.
  NODE_COMPILE_CACHE: fileURLToPath(new URL('node_modules/.cache/compiled', import.meta.url)),
};

export default defineConfig({
  test: {
    reporters: ['./test/support/skipped-reporter.ts', 'default'],
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/unit/**/*.test.ts'],
          testTimeout: 30_000,
          // The default leaves a core idle, which is half of a small machine.
          maxWorkers: availableParallelism(),
          env,
        },
      },
      {
        test: {
          name: 'integration',
          include: ['test/integration/**/*.test.ts'],
          exclude: [SECURE_TESTS],
          globalSetup: 'test/support/global-setup.ts',
          tags: [
            {
              name: 'repeat',
              description: 'A further case of a test, which CI leaves to the wider suite.',
              timeout: 600_000,
            },
          ],
          env,
          ...withServers,
        },
      },
      {
        test: {
          name: 'secure',
          include: [SECURE_TESTS],
          globalSetup: 'test/support/global-setup-secure.ts',
          env,
          ...withServers,
        },
      },
      {
        test: {
          name: 'wide',
          include: ['test/wide/**/*.test.ts'],
          env,
          ...withServers,
          // Each file starts a cluster of its own, and may have to download it first.
          maxWorkers: 1,
          sequence: { groupOrder: 2 },
          testTimeout: 600_000,
          hookTimeout: 3_600_000,
        },
      },
    ],
  },
});
