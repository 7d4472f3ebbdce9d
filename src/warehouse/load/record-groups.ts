import { asBuffer } from '../../bytes.ts';
import { joined } from '../../formats/byte-stream.ts';
import { fieldNamesIn } from '../../formats/files/json-names.ts';
import { RecordList, type Records } from '../../formats/files/splitter.ts';

const MOST_SHAPES = 1000;

interface Members {
  readonly list: RecordList;
  readonly parts: Buffer[];
  size: number;
}

/**
 * Sorts records of JSON into groups by their names. `groupOf` gives the same object for records that go together.
 * With `keepsOrder` only neighbours do, so a group may come several times.
 */
export function groupsOf<Group>(
  { bytes, bounds, lines }: Records,
  groupOf: (names: readonly string[]) => Group,
  keepsOrder: boolean,
): [Group, Records][] {
  const shapes = new Map<string, Group>();
  const groups: [Group, Members][] = [];
  const open = new Map<Group, Members>();
  for (const [index, line] of lines.entries()) {
    const record = asBuffer(bytes).subarray(bounds[index * 2], bounds[index * 2 + 1]);
    const names = fieldNamesIn(record);
    const shape = JSON.stringify(names);
    const group = shapes.get(shape) ?? groupOf(names);
    if (shapes.size < MOST_SHAPES) shapes.set(shape, group);
    let members = open.get(group);
    if (!members) {
      members = { list: new RecordList(), parts: [], size: 0 };
      if (keepsOrder) open.clear();
      open.set(group, members);
      groups.push([group, members]);
    }
    members.list.add(members.size, members.size + record.length, line);
    members.parts.push(record);
    members.size += record.length;
  }
  return groups.map(([group, { list, parts }]) => [group, list.take(joined(parts))]);
}
