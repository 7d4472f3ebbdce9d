import type { RowMapper } from '../mapping/mapper.ts';
import { within } from '../rejections.ts';
import type { UnknownListener } from '../routes.ts';
import { type Route, routeToMembers, type Target } from '../routes.ts';
import { writeField, writeValue } from '../values/write-value.ts';
import type { ValueWriter } from '../values/writer.ts';
import type { AvroReader } from './reader.ts';
import { type Step, scalarStep } from './scalar-steps.ts';
import { type AvroField, type AvroRecord, type AvroType, withoutConnectTypes } from './schema.ts';
import { readUtf8, readValue } from './values.ts';

/** How to read records of one schema into one table. */
export interface RecordPlan {
  readonly read: Step;
  /** The number of columns that each record fills; -1 where that depends on the record. */
  readonly filled: number;
  readonly names: readonly string[];
  /** The fields and members that no column takes. */
  readonly unknownFields: readonly (readonly [UnknownListener, AvroField])[];
}

const STRING: AvroType = { kind: 'string' };

/**
 * Joins a writer's schema to the columns once, so that each record is a run of small steps with no look-ups.
 * A recursive schema ends here because the columns' types do.
 */
export class Planner {
  readonly #reader: AvroReader;
  readonly #mapper: RowMapper;
  #unknownFields: (readonly [UnknownListener, AvroField])[] = [];

  constructor(reader: AvroReader, mapper: RowMapper) {
    this.#reader = reader;
    this.#mapper = mapper;
  }

  plan(written: AvroRecord): RecordPlan {
    const record = withoutConnectTypes(written);
    const { root } = this.#mapper;
    const routes = routesOf(record, root);
    this.#unknownFields = [];
    return {
      read: this.#fields(record, root, 1),
      filled: routes.some((route) => route?.hasMembers) ? -1 : routes.flatMap((route) => route?.targets ?? []).length,
      names: record.fields.map(({ name }) => name),
      unknownFields: this.#unknownFields,
    };
  }

  #fields(record: AvroRecord, parent: Route, depth: number): Step {
    const reader = this.#reader;
    const taken = new Set<Target>();
    const steps = routesOf(record, parent).map((route, index): Step => {
      const { name, type } = record.fields[index];
      if (!route) return this.#unknown(record.fields[index], parent.unknown, depth);
      const twice = targetsUnder(type, route).find((target) => taken.has(target));
      for (const target of targetsUnder(type, route)) taken.add(target);
      return twice ? () => twice.givenTwice(name) : this.#route(type, route, depth);
    });
    return () => {
      reader.checkDepth(depth);
      for (let index = 0; index < steps.length; index++) {
        const rejection = steps[index]();
        if (rejection) return rejection;
      }
      return undefined;
    };
  }

  #unknown(field: AvroField, listener: UnknownListener | undefined, depth: number): Step {
    const reader = this.#reader;
    const { name, type } = field;
    if (listener) this.#unknownFields.push([listener, field]);
    if (!listener?.compares(name)) return () => void reader.skip(type, depth);
    return () => void listener.see(name, readValue(reader, type, depth));
  }

  /** A field is read once for each column that takes it. */
  #route(type: AvroType, route: Route, depth: number): Step {
    const reader = this.#reader;
    if (type.kind === 'union') return this.#union(type.branches.map((branch) => this.#route(branch, route, depth)));
    if (type.kind === 'string' && (route.hasMembers || route.targets.some(({ writer }) => writer.isNested))) {
      return () => {
        const text = readUtf8(reader);
        return this.#mapper.text(route, text, 0, text.length);
      };
    }
    if (route.hasMembers && type.kind !== 'record') return () => writeField(route, readValue(reader, type, depth));

    const steps = route.targets.map(({ writer, place }) => placed(this.#value(type, writer, depth), place));
    if (route.hasMembers && type.kind === 'record') steps.push(this.#fields(type, route, depth + 1));
    if (steps.length === 1) return steps[0];
    return () => {
      const start = reader.at;
      for (const step of steps) {
        reader.rewind(start);
        const rejection = step();
        if (rejection) return rejection;
      }
      return undefined;
    };
  }

  #union(branches: readonly Step[]): Step {
    const reader = this.#reader;
    return () => branches[reader.choice(branches.length)]();
  }

  #value(type: AvroType, writer: ValueWriter, depth: number): Step {
    const reader = this.#reader;
    if (type.kind === 'union') return this.#union(type.branches.map((branch) => this.#value(branch, writer, depth)));
    if (type.kind === 'record' && writer.kind === 'struct') {
      const members = this.#fields(type, routeToMembers(writer), depth + 1);
      return () => members() ?? writer.close();
    }
    if (type.kind === 'array' && writer.kind === 'array') return this.#items(writer, undefined, type.items, depth + 1);
    if (type.kind === 'map' && writer.kind === 'map') return this.#items(writer, STRING, type.items, depth + 1);
    const entry = type.kind === 'array' && writer.kind === 'map' ? entryOf(type.items) : undefined;
    if (entry) return this.#items(writer, entry[0].type, entry[1].type, depth + 1);
    return scalarStep(reader, type, writer) ?? (() => writeValue(writer, readValue(reader, type, depth)));
  }

  #items(writer: ValueWriter, keys: AvroType | undefined, items: AvroType, depth: number): Step {
    const reader = this.#reader;
    const readKey = keys && this.#value(keys, writer.children[0], depth);
    const readItem = this.#value(items, writer.children[keys ? 1 : 0], depth);
    return () => {
      reader.checkDepth(depth);
      for (let left = reader.block(), index = 0; left > 0; left = left - 1 || reader.block(), index++) {
        const rejection = readKey?.() ?? readItem();
        if (rejection) return within(`${keys ? 'entry' : 'element'} ${index}`, rejection);
      }
      return writer.close();
    };
  }
}

/** A field goes by its name, or else by an alias, which is how a renamed field keeps its column. */
function routesOf({ fields }: AvroRecord, parent: Route): (Route | undefined)[] {
  const names = new Set(fields.map(({ name }) => name.toLowerCase()));
  return fields.map(({ name, aliases }) =>
    [name, ...aliases.filter((alias) => !names.has(alias.toLowerCase()))]
      .map((each) => parent.member(each))
      .find(Boolean),
  );
}

/** The columns that a field of this type can reach, by which two names that differ only in case are noticed. */
function targetsUnder(type: AvroType, route: Route | undefined): readonly Target[] {
  if (!route?.hasMembers) return route?.targets ?? [];
  if (type.kind === 'union') return type.branches.flatMap((branch) => targetsUnder(branch, route));
  if (type.kind !== 'record') return route.targets;
  const members = routesOf(type, route).flatMap((member, index) => targetsUnder(type.fields[index].type, member));
  return [...route.targets, ...members];
}

/** Kafka Connect and Iceberg write a map whose keys are not strings as an array of such records. */
function entryOf(type: AvroType): readonly AvroField[] | undefined {
  return type.kind === 'record' && type.fields.map(({ name }) => name).join() === 'key,value' ? type.fields : undefined;
}

function placed(step: Step, place: string): Step {
  return () => {
    const rejection = step();
    return rejection && within(place, rejection);
  };
}
