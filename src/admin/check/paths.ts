import { nearest } from '../../config/nearest.ts';
import { readHeaders } from '../../formats/kafka/headers.ts';
import type { UnmetPath } from '../../formats/records/decoder.ts';
import { shownText } from '../../formats/records/rejections.ts';
import { isObject, namesOf, opened } from '../../formats/records/values/typed.ts';
import type { EncoderPool } from '../../workers/pool.ts';
import type { SampleTrial } from '../sample-trial.ts';
import type { Remark } from './finding.ts';
import { SampleProbe } from './sample-probe.ts';

/** Each costs a few more passes over the sample. */
const MOST_EXPLAINED = 20;
const SHOWN_VALUES = 8;

/** Finds the paths in the settings that no sampled record has, and what may have been meant. */
export class PathCheck {
  readonly #trial: SampleTrial;
  /** What `where` and `explode` see, and what the columns see. */
  readonly #opened: SampleProbe;
  readonly #rows: SampleProbe;

  constructor(pool: EncoderPool, trial: SampleTrial) {
    const { steps = {} } = trial.plan;
    this.#trial = trial;
    this.#opened = new SampleProbe(pool, trial, { envelope: steps.envelope, decimalsAsText: true });
    this.#rows = new SampleProbe(pool, trial, { ...steps, decimalsAsText: true });
  }

  async remarks(): Promise<Remark[]> {
    const { findings, plan } = this.#trial;
    // A partition column needs no `from` to send every row to the default partition.
    const partitions = plan.layout.partitionColumns
      .map(({ name }) => ({ setting: `columns.${name}.from`, path: name }))
      .filter(({ path }) => findings.unfilledColumns.includes(path))
      .filter(({ setting }) => !findings.unmetPaths.some((unmet) => unmet.setting === setting));
    const remarks: Remark[] = [];
    for (const unmet of [...partitions, ...findings.unmetPaths]) {
      const remark = await this.#judge(unmet, remarks.length < MOST_EXPLAINED);
      if (remark) remarks.push(remark);
    }
    return remarks;
  }

  /** Such as `type has "click", "view".`, for a `where` that keeps nothing. */
  async valuesOfWhere(): Promise<string[]> {
    const sentences: string[] = [];
    for (const path of Object.keys(this.#trial.pipeline.where ?? {})) {
      const values = (await this.#opened.valuesAt(path)) ?? [];
      const shown = values.slice(0, SHOWN_VALUES).map(shownText).join(', ');
      if (values.length > 0) sentences.push(`${path} has ${shown}${values.length > SHOWN_VALUES ? ' and more' : ''}.`);
    }
    return sentences;
  }

  async #judge({ setting, path }: UnmetPath, explains: boolean): Promise<Remark | undefined> {
    const { goodRecords, rejects } = this.#trial;
    const column = /^columns\.(.*)\.from$/s.exec(setting)?.[1];
    const probe = column === undefined ? this.#opened : this.#rows;
    const paths = await probe.paths();
    if (paths.length === 0 && goodRecords === 0) return undefined;
    // A record that is rejected or skipped on the way does not get to show its later paths.
    const mayBeHidden = rejects.length > 0 || setting === 'explode';
    if (mayBeHidden && (await probe.valuesAt(path))) return undefined;

    const parent = explains ? await deepestParent(probe, path) : undefined;
    const problem = `No sampled record has ${JSON.stringify(path)}, which ${this.#roleOf(setting, column)}.`;
    if (parent?.values.every((value) => value === '[]')) {
      return remark('warning', `${problem} In all of them ${parent.path} is null or empty.`);
    }
    const meant = closest(path, [...this.#candidatesFor(path, paths), ...(parent ? membersOf(parent) : [])]);
    const sentences = meant === undefined ? problem : `${problem} The nearest is ${shownText(meant)}.`;
    if (this.#isOptional(setting, column, path)) return remark('warning', sentences);
    return remark(
      'failed',
      column === undefined
        ? sentences
        : `${sentences} Mend \`${setting}\`, or if the field is only rare, give the column a \`default\`, such as null.`,
    );
  }

  #roleOf(setting: string, column: string | undefined): string {
    if (column === undefined) return `\`${setting}\` names`;
    const isPartition = this.#trial.plan.layout.partitionColumns.some(({ name }) => name === column);
    return isPartition && !this.#hasDefault(column)
      ? `feeds the partition column ${column}, so every row would go to the default partition`
      : `feeds the column ${column}`;
  }

  /** Whether the settings themselves expect records without it. Many producers send no key. */
  #isOptional(setting: string, column: string | undefined, path: string): boolean {
    if (column !== undefined) return path === '$key' || this.#hasDefault(column);
    return setting === 'where' && [this.#trial.pipeline.where?.[path]].flat().includes(null);
  }

  #hasDefault(column: string): boolean {
    return Object.entries(this.#trial.pipeline.columns).some(
      ([name, own]) => name.toLowerCase() === column && own.default !== undefined,
    );
  }

  #candidatesFor(path: string, fields: readonly string[]): readonly string[] {
    if (!path.startsWith('$header.')) return path.startsWith('$') ? [] : fields;
    const all = this.#trial.sample.records.flatMap(({ headers }) => (headers ? readHeaders(headers) : []));
    return [...new Set(all.map(([name]) => `$header.${name}`))];
  }
}

interface Parent {
  readonly path: string;
  readonly values: readonly string[];
}

function remark(status: Remark['status'], message: string): Remark {
  return { status, code: 'PATH_NOT_FOUND', message };
}

/** The longest start of a path that some record has. */
async function deepestParent(probe: SampleProbe, whole: string): Promise<Parent | undefined> {
  if (whole.startsWith('$header.')) return undefined;
  const starts = Array.from(whole.matchAll(/(?<=.)[.[]/g), ({ index }) => whole.slice(0, index));
  for (const path of starts.reverse().filter((start) => !/^\$[^.]*$/.test(start))) {
    const values = await probe.valuesAt(path);
    if (values) return { path, values };
  }
  return undefined;
}

/** Also of a map, a string of JSON or a part of the envelope, whose members no type lists. */
function membersOf({ path, values }: Parent): string[] {
  const objects = values
    .slice(0, SHOWN_VALUES)
    .map((value) => opened(value))
    .filter(isObject);
  return objects.flatMap(namesOf).map((name) => `${path}.${name}`);
}

/** The same name at another depth, or else the fewest edits. */
function closest(path: string, candidates: readonly string[]): string | undefined {
  const lastName = (each: string): string => each.slice(each.lastIndexOf('.') + 1).toLowerCase();
  const namesakes = candidates.filter((each) => lastName(each) === lastName(path));
  return nearest(path, namesakes.length > 0 ? namesakes : candidates);
}
