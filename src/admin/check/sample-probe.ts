import type { FormatConfig } from '../../config/format.ts';
import { lacksNames } from '../../config/format-facts.ts';
import type { ColumnMapping } from '../../config/mapping.ts';
import type { StepsConfig } from '../../config/steps.ts';
import { hasCode } from '../../errors.ts';
import { parsePath } from '../../formats/records/paths.ts';
import { settingsByName } from '../../inference/mapped-fields.ts';
import type { Field, HiveType } from '../../schema/types.ts';
import { type EncodePlan, rowFieldsOf } from '../../workers/messages.ts';
import type { EncoderPool } from '../../workers/pool.ts';
import { type TrialResult, tryPlan } from '../../workers/trial.ts';
import type { SampleTrial } from '../sample-trial.ts';

const PROBE: Field = { name: 'hivestream_probe', type: { kind: 'string' } };

/** Looks into a sample as one of the pipeline's settings sees it: after the steps that come before that setting. */
export class SampleProbe {
  readonly #pool: EncoderPool;
  readonly #trial: SampleTrial;
  readonly #steps: StepsConfig;
  #paths?: Promise<string[]>;

  constructor(pool: EncoderPool, trial: SampleTrial, steps: StepsConfig) {
    this.#pool = pool;
    this.#trial = trial;
    this.#steps = steps;
  }

  /** Every field, and every path into one. */
  paths(): Promise<string[]> {
    this.#paths ??= this.#decode({ value: null }).then(({ findings }) =>
      findings.unknownFields.flatMap(({ name, type }) => pathsIn(name, type)),
    );
    return this.#paths;
  }

  /** The different values at a path, as text and without NULL. Undefined if no record has the path. */
  async valuesAt(path: string): Promise<string[] | undefined> {
    try {
      const { rows, findings } = await this.#decode({ from: path });
      if (findings.unmetPaths.some(({ setting }) => setting.startsWith('columns.'))) return undefined;
      return [...new Set(rows.flatMap(({ cells }) => cells[0] ?? []))];
    } catch (error) {
      // A pattern knows before any record that it has no such group.
      if (hasCode(error, 'CONFIG_INVALID')) return undefined;
      throw error;
    }
  }

  /** Into a table of one text column. */
  #decode(probe: ColumnMapping): Promise<TrialResult> {
    const { plan, sample } = this.#trial;
    const file = { ...plan.layout.file, format: 'orc', dialect: undefined, columns: [PROBE], properties: {} } as const;
    return tryPlan(
      this.#pool,
      {
        ...plan,
        layout: { ...plan.layout, file, partitionColumns: [], bucketing: undefined, partitioning: undefined },
        staticValues: [],
        constants: [],
        upsert: undefined,
        format: namedFormat(plan),
        steps: this.#steps,
        mapping: { columns: { [PROBE.name]: probe } },
        eventTimeColumn: undefined,
        inferTypes: true,
        keepsUnmatched: true,
      },
      sample.records,
    );
  }
}

/** Fields without names take those of the table's columns, which a probe does not have. */
function namedFormat(plan: EncodePlan): FormatConfig {
  if (!lacksNames(plan.format)) return plan.format;
  const settings = settingsByName(plan.mapping);
  const names = rowFieldsOf(plan).map(({ name }) => name);
  const read = names.map((name) => {
    const { from = name, value } = settings.get(name) ?? {};
    return value === undefined ? fieldOf(from) : undefined;
  });
  return { ...plan.format, fields: names.filter((name) => read.includes(name)) } as FormatConfig;
}

/** The field with which a path starts, in lower case. */
export function fieldOf(path: NonNullable<ColumnMapping['from']>): string {
  return String((typeof path === 'string' ? parsePath(path) : path)[0]).toLowerCase();
}

function pathsIn(path: string, type: HiveType | undefined): string[] {
  if (type?.kind === 'array') return [path, ...pathsIn(`${path}[0]`, type.element)];
  const members = type?.kind === 'struct' ? type.fields : [];
  return [path, ...members.flatMap((member) => pathsIn(`${path}.${member.name}`, member.type))];
}
