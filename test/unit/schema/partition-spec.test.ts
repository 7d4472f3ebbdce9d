import { expect, test } from 'vitest';
import { staticValuesOf } from '../../../src/schema/partition-spec.ts';

test.each([
  [undefined, [undefined, undefined]],
  ['c1,c2', [undefined, undefined]],
  ["c1='v',c2", ['v', undefined]],
  [' C2 = "w" , `c1`=7 ', ['7', 'w']],
  ["c1='a,b=c', c2='it''s \\'x\\' \\\\'", ['a,b=c', "it's 'x' \\"]],
  ["c1='', c2", ['', undefined]],
])('%s', (spec, values) => {
  expect(staticValuesOf(spec, ['c1', 'c2'])).toEqual(values);
});

test.each([
  ["c1='v", /cannot be read/],
  ['c1,', /cannot be read/],
  ['c1=,c2', /cannot be read/],
  ["c1='v'", /leaves out c2/],
  ['c1,c1,c2', /c1 twice/],
  ['c1,c3', /"c3".*partitioned by c1, c2/],
])('%s is refused', (spec, message) => {
  expect(() => staticValuesOf(spec, ['c1', 'c2'])).toThrow(message);
});
