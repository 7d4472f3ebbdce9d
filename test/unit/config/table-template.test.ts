import { expect, test } from 'vitest';
import { fitsTemplate, templateOf, templateText } from '../../../src/config/table-template.ts';
import { pipelineWith } from '../../support/growth.ts';

test.each([
  ['Mirror.{$table}', 'mirror', '{$table}'],
  ['db.Events_{user.Kind}_V2', 'db', 'events_{user.Kind}_v2'],
  ['{$envelope.source.schema}__{$table}', 'default', '{$envelope.source.schema}__{$table}'],
])('reads %s, with only its fixed text in lower case', (table, database, text) => {
  const template = templateOf(pipelineWith({ table }).table);
  expect([template.database, templateText(template)]).toEqual([database, text]);
});

test('a plain name is no template', () => {
  expect([templateOf('db.t'), templateOf('t')]).toEqual([undefined, undefined]);
});

test.each([
  [{ table: '{db}.t' }, /Only the name may hold/],
  [{ table: 'db.a-{kind}' }, /Only the name may hold/],
  [{ table: 'db.{}' }, /Only the name may hold/],
  [{ table: 'db.{kind' }, /Only the name may hold/],
  [{ table: 'db.HiveStream_{kind}' }, /cannot start with/],
  [{ table: 'db._{kind}' }, /cannot start with/],
  [{ table: 'db.{kind}', format: { type: 'delimited' } }, /format\.fields/],
  [{ table: 'db.{kind}', maxTables: 0 }, /maxTables/],
])('refuses %j', (settings, message) => {
  expect(() => pipelineWith(settings)).toThrow(message);
});

test.each([
  ['{a}', ['x', 'a_b'], []],
  ['e_{a}', ['e_x', 'e_e_'], ['e_', 'xe_x']],
  ['e_{a}_e', ['e_x_e'], ['e_e', 'e__e', 'e_x_f']],
  ['{a}_{b}', ['a_b', 'a_b_c', 'a__'], ['ab', 'a_', '_b']],
  ['{a}{b}', ['ab'], ['a']],
])('tells the names that %s can give', (table, fitting, others) => {
  expect([...fitting, ...others].filter((name) => fitsTemplate(templateOf(table), name))).toEqual(fitting);
});
