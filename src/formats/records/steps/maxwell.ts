import type { Item, Operation } from '../decoder.ts';
import { reject } from '../rejections.ts';
import { isObject, memberOf, shownValue, textIn } from '../values/typed.ts';

const OPERATIONS: ReadonlyMap<unknown, Operation> = new Map<string, Operation>([
  ['insert', 'insert'],
  ['update', 'update'],
  ['delete', 'delete'],
  ['bootstrap-insert', 'snapshot'],
]);
const WITHOUT_ROWS = /^(?:bootstrap-(?:start|complete)|(?:table|database)-(?:create|alter|drop)|heartbeat)$/;

export function maxwellChange({ value: envelope }: Item): Item[] {
  const type = textIn(envelope, 'type') ?? '';
  if (WITHOUT_ROWS.test(type)) return [];
  const op = OPERATIONS.get(type);
  const value = memberOf(envelope, 'data') ?? null;
  if (op && isObject(value)) return [{ value, op, table: textIn(envelope, 'table'), envelope, isStated: true }];
  throw reject(
    'MALFORMED_RECORD',
    `${shownValue(envelope)} is not a change from Maxwell: that has a \`type\` such as insert, and a row in \`data\`.`,
  );
}
