import { parse, stringify } from 'yaml';

export type Settings = Record<string, unknown>;

const REFERENCE = /\$\$\{|\$\{[^}\n]*\}/g;
const STAND_IN = /hivestream-reference-(\d+)-/g;
const SECRET_KEY = /(?:password|passphrase|secret|token|accessKey(?:Id)?)$/i;
const SECRET_IN_ADDRESS = /password=(?!\$\{\w+\})|:\/\/[^/]*:[^/]*@/i;
/** Below these keys of a pipeline are the names of columns, and a column may be called `password`. */
const COLUMN_SETTINGS = new Set(['columns', 'createTable']);

/** A configuration as it was written, to print again: `${NAME}` stays a reference, and no secret is repeated. */
export class ConfigTemplate {
  readonly settings: Settings;
  readonly #references: string[] = [];

  constructor(text: string) {
    // Inside `[…]` and `{…}` a reference's braces would be YAML's syntax.
    this.settings =
      parse(
        text.replace(REFERENCE, (reference) => this.#mask(reference)),
        { merge: true },
      ) ?? {};
  }

  /** The YAML, and the environment variables that now stand for secrets that were written out. */
  print(settings: Settings): { yaml: string; variables: string[] } {
    const variables: string[] = [];
    const yaml = stringify(this.#withoutSecrets(settings, [], variables), {
      lineWidth: 0,
      aliasDuplicateObjects: false,
    });
    return { yaml: this.#unmask(yaml.replaceAll('${', () => '$${')), variables };
  }

  #withoutSecrets(value: unknown, path: readonly string[], variables: string[]): unknown {
    if (path[0] === 'pipelines' && COLUMN_SETTINGS.has(path[1])) return value;
    if (Array.isArray(value)) return value.map((item) => this.#withoutSecrets(item, path, variables));
    if (typeof value === 'object' && value !== null) {
      const entries = Object.entries(value);
      return Object.fromEntries(
        entries.map(([key, item]) => [key, this.#withoutSecrets(item, [...path, key], variables)]),
      );
    }
    if (typeof value !== 'string') return value;
    const text = this.#unmask(value);
    const isSecret = SECRET_KEY.test(path.at(-1) ?? '') ? !/^\$\{\w+\}$/.test(text) : SECRET_IN_ADDRESS.test(text);
    if (!isSecret) return value;
    const variable = path.slice(-3).join('_').replace(/\W/g, '_').toUpperCase();
    variables.push(variable);
    return this.#mask(`\${${variable}}`);
  }

  #mask(reference: string): string {
    return `hivestream-reference-${this.#references.push(reference) - 1}-`;
  }

  #unmask(text: string): string {
    return text.replace(STAND_IN, (_, index: string) => this.#references[Number(index)]);
  }
}
