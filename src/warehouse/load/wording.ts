import { inputOptionsSchema } from '../../formats/files/options.ts';
import type { LoadRequest } from './request.ts';

/** A quoted value, which is the user's text; or a setting, perhaps with a value and with its flag after it. */
const VALUE_OR_SETTING = /"(?:[^"\\]|\\.)*"|`([a-z][\w.]*)(?:: ([^`]*))?`(?! off)(?: \(--[^)]*\))?|\b(limits\.\w+)/g;
const OF_A_COLUMN = new Set(['from', 'default', 'format', 'nullIf']);
const OF_A_LOAD = new Set([
  'columns',
  'parse',
  'epochUnit',
  'timezone',
  'partition',
  'key',
  'version',
  ...Object.keys(inputOptionsSchema.shape),
]);
/** A load has no option for these. */
const OF_A_PIPELINE = new Set(['envelope', 'explode', 'where', 'mapKeyDelimiter']);

/** A decoder's messages name settings as a pipeline spells them. This names them as the load's caller does. */
export function reworded(message: string, spell: LoadRequest['spell']): string {
  return message.replace(VALUE_OR_SETTING, (whole, quoted?: string, value?: string, bare?: string) => {
    const name = quoted ?? bare ?? '';
    if (OF_A_COLUMN.has(name)) return spell(`columns.COLUMN.${name}`, value);
    if (OF_A_PIPELINE.has(name)) return `${whole} (in a pipeline only)`;
    return OF_A_LOAD.has(name) || name.startsWith('limits.') ? spell(name, value) : whole;
  });
}
