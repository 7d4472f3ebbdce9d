// Writes the files in samples/ with Apache's writer.

import { join } from 'node:path';
import { Sandbox } from '../../../../../src/sandbox/sandbox.ts';
import { orcBytes, PATTERN_FIELDS, patternRows } from '../../../../support/orc.ts';
import { rewriteOrc } from '../../../../support/rewrite-orc.ts';

const sandbox = new Sandbox();
const here = (name: string) => join(import.meta.dirname, 'samples', name);
const SMALL = 'orc.row.index.stride=1000 orc.compress.size=4096';
await rewriteOrc(sandbox, await orcBytes(PATTERN_FIELDS, [patternRows(2100, 5)]), {
  [here('lzo.orc')]: `${SMALL} orc.compress=LZO`,
  [here('v11.orc')]: `${SMALL} orc.compress=ZLIB orc.write.format=0.11`,
});
await rewriteOrc(sandbox, await orcBytes(PATTERN_FIELDS, [patternRows(120)]), {
  [here('plain.orc')]: 'orc.compress=NONE',
  [here('encrypted.orc')]: 'orc.encrypt=secret:word',
  [here('los_angeles.orc')]: 'zone=America/Los_Angeles',
  [here('instants.orc')]: 'zone=Asia/Tokyo instants=true',
});
await sandbox.stop();
