import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { ProgressBar } from '../../../src/cli/terminal/progress-bar.ts';
import { parseConfig } from '../../../src/config/load.ts';
import * as library from '../../../src/index.ts';

describe('the package', () => {
  it('exports these values and no others', () => {
    expect(Object.keys(library).sort()).toEqual([
      'HiveStreamingConnection',
      'HiveWarehouseSession',
      'HivestreamError',
      'hql',
    ]);
  });

  it('loads no other package until it is used', () => {
    const program = `
      import { registerHooks } from 'node:module';
      registerHooks({ load: (url, context, next) => (console.log(url), next(url, context)) });
      await import('${new URL('../../../src/index.ts', import.meta.url)}');`;
    const loaded = execFileSync(process.execPath, ['--input-type=module', '-e', program], { encoding: 'utf8' });
    expect(loaded).toContain('session.ts');
    expect(loaded).not.toContain('node_modules');
  });
});

describe('ProgressBar', () => {
  function drawn(terminal, progress) {
    let text = '';
    new ProgressBar({ ...terminal, write: (part) => (text += part) }).show({
      step: 'reading',
      rows: 1234,
      bytes: 50,
      ...progress,
    });
    return text.replace('\r\x1b[K', '');
  }

  it('shows the share of the files, within the width of the terminal', () => {
    expect(drawn({ isTTY: true }, { totalBytes: 200 })).toMatch(/^\[#{6}\.{18}\] 25% {2}1,234 rows {2}\d+ s left/);
    expect(drawn({ isTTY: true, columns: 20 }, { totalBytes: 200 })).toHaveLength(19);
  });

  it('only counts rows from a pipe, and writes nothing to one', () => {
    expect(drawn({ isTTY: true }, { step: 'committing' })).toBe('1,234 rows  committing');
    expect(drawn({}, { totalBytes: 200 })).toBe('');
  });
});

it('has valid configurations in docs/migrating.md', () => {
  const page = readFileSync(new URL('../../../docs/migrating.md', import.meta.url), 'utf8');
  const starts = [...page.matchAll(/^```yaml\n(.*?)^```/gms)].map(
    ([, yaml]) => parseConfig(parse(yaml)).pipelines[0].start,
  );
  expect(starts).toEqual(['earliest', { group: 'nifi-orders' }, { group: 'connect-orders-sink' }]);
});
