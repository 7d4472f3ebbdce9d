import type { SchemaTree } from 'hyparquet';
import type { HiveType } from '../../../schema/types.ts';
import { looseName } from '../../records/loose-names.ts';
import { itemsJson, keyJson, notLonger, structJson } from '../json-text.ts';
import { Unsupported } from '../options.ts';
import { Column, type Levels } from './column.ts';
import type { Stored } from './encodings.ts';
import { logicalTypeOf, scalarOf } from './scalars.ts';
import { variantJson } from './variant.ts';

/** A field's Hive type, and how to take its next value from the columns under it. */
export interface Shape {
  readonly type: HiveType;
  json(): string;
}

/** The table's type for a field, if it has one. */
type Target = HiveType | undefined;

function elementOf(target: Target): Target {
  return target?.kind === 'array' ? target.element : undefined;
}

function listOf(items: Shape): Shape {
  return { type: { kind: 'array', element: items.type }, json: () => `[${items.json()}]` };
}

/** Puts rows together from the levels of their columns, straight into JSON text. */
export class Shapes {
  /** One for each leaf so far, in the schema's order. */
  readonly columns: Column[] = [];
  readonly #most: number;
  readonly #durations: readonly (number | undefined)[];

  /** `durations` has, for each leaf that is one, its ticks in a second. */
  constructor(maxRowBytes: number, durations: readonly (number | undefined)[]) {
    this.#most = maxRowBytes;
    this.#durations = durations;
  }

  struct(node: SchemaTree, levels: Levels, target: Target): Shape {
    const wanted = new Map(
      target?.kind === 'struct' ? target.fields.map(({ name, type }) => [looseName(name), type]) : [],
    );
    const names = node.children.map(({ element }) => element.name);
    const members = node.children.map((child, index) =>
      this.#field(child, levels, wanted.get(looseName(names[index]))),
    );
    return {
      type: { kind: 'struct', fields: members.map(({ type }, index) => ({ name: names[index], type })) },
      json: structJson<void>(
        names,
        members.map(({ json }) => json),
        this.#most,
      ),
    };
  }

  #field(node: SchemaTree, parent: Levels, target: Target): Shape {
    const { repetition_type } = node.element;
    if (repetition_type === 'REQUIRED') return this.#value(node, parent, target);
    if (repetition_type === 'REPEATED') {
      return listOf(this.#items(parent, (levels) => this.#value(node, levels, elementOf(target))));
    }
    return this.#unlessMissing({ ...parent, definition: parent.definition + 1 }, 'null', (levels) =>
      this.#value(node, levels, target),
    );
  }

  /** Where a field is missing, each column under it has one entry, with a lower level. */
  #unlessMissing(levels: Levels, missing: string, build: (levels: Levels) => Shape): Shape {
    const start = this.columns.length;
    const { type, json } = build(levels);
    const columns = this.columns.slice(start);
    return {
      type,
      json(): string {
        if (columns[0].definition >= levels.definition) return json();
        for (const column of columns) column.skip();
        return missing;
      },
    };
  }

  /** The items of a repeated field, without brackets. The type is that of one item. */
  #items(parent: Levels, build: (levels: Levels) => Shape): Shape {
    return this.#unlessMissing(
      { definition: parent.definition + 1, repetition: parent.repetition + 1 },
      '',
      (levels) => {
        const start = this.columns.length;
        const { type, json } = build(levels);
        const first = this.columns[start];
        const items = (): string => {
          let count = 0;
          return itemsJson(
            () => (count++ === 0 || first.repetition === levels.repetition ? json() : undefined),
            this.#most,
          );
        };
        return { type, json: items };
      },
    );
  }

  #value(node: SchemaTree, levels: Levels, target: Target): Shape {
    if (node.children.length === 0) return this.#leaf(node, levels, target);
    const logical = logicalTypeOf(node.element)?.type;
    if (logical === 'VARIANT') {
      const { type, json } = this.struct(node, levels, undefined);
      return { type: { kind: 'string' }, json: () => variantJson(json(), type, this.#most) };
    }
    const [repeated] = node.children;
    const wrapsRepeated = node.children.length === 1 && repeated.element.repetition_type === 'REPEATED';
    // Older writers mark the map itself as MAP_KEY_VALUE.
    if (wrapsRepeated && logical?.startsWith('MAP') && repeated.children.length === 2)
      return this.#map(repeated, levels, target);
    if (!wrapsRepeated || logical !== 'LIST') return this.struct(node, levels, target);
    // The specification's rules for lists of older writers, where the repeated field is itself the element.
    const [only] = repeated.children;
    const isElement =
      repeated.children.length !== 1 ||
      only.element.repetition_type === 'REPEATED' ||
      ['array', `${node.element.name}_tuple`].includes(repeated.element.name);
    return listOf(
      this.#items(levels, (inner) =>
        isElement ? this.#value(repeated, inner, elementOf(target)) : this.#field(only, inner, elementOf(target)),
      ),
    );
  }

  #map({ children }: SchemaTree, parent: Levels, target: Target): Shape {
    const { type, json } = this.#items(parent, (levels) => {
      const key = this.#field(children[0], levels, target?.kind === 'map' ? target.key : undefined);
      const value = this.#field(children[1], levels, target?.kind === 'map' ? target.value : undefined);
      return {
        type: { kind: 'map', key: key.type, value: value.type },
        json: () => `${keyJson(key.json())}:${value.json()}`,
      };
    });
    return { type, json: () => `{${json()}}` };
  }

  #leaf({ element }: SchemaTree, levels: Levels, target: Target): Shape {
    if (element.type === undefined) throw new Unsupported(`the group ${JSON.stringify(element.name)} of no fields`);
    const { type, json } = scalarOf(element, target, this.#durations[this.columns.length]);
    const bounded = (value: Stored): string => json(typeof value === 'object' ? notLonger(value, this.#most) : value);
    const column = new Column(element, levels, bounded);
    this.columns.push(column);
    return { type, json: () => column.take() };
  }
}
