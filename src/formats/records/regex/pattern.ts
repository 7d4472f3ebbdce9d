import { RE2JS } from 're2js';
import type { RegexFormat } from '../../../config/format.ts';
import { configError, messageOf } from '../../../errors.ts';

/** Matching costs at most the record's length times this. */
const MOST_INSTRUCTIONS = 20_000;

/** A pattern that is matched in time linear in the record's length, so that no record can hang it. */
export class LinearPattern {
  readonly groupCount: number;
  /** From the settings or the pattern; absent when neither names the groups. */
  readonly names: readonly string[] | undefined;
  readonly #compiled: RE2JS;

  constructor({ pattern, fields }: RegexFormat) {
    try {
      // Alone first, so that a mistake is quoted as it was written.
      RE2JS.compile(pattern);
      // As in Hive's RegexSerDe, a dot matches line breaks too.
      this.#compiled = RE2JS.compile(`\\A(?:${pattern})\\z`, RE2JS.DOTALL);
    } catch (error) {
      throw configError(
        `\`format.pattern\` cannot be used: ${messageOf(error)}.`,
        'Back-references, look-arounds, and possessive and atomic groups are left out, so that no record can hang it.',
      );
    }
    if (this.#compiled.programSize() > MOST_INSTRUCTIONS) {
      throw configError('`format.pattern` is too large.', 'Use + or * in place of large counts such as {1000}.');
    }
    this.groupCount = this.#compiled.groupCount();
    const named = Object.entries(this.#compiled.namedGroups());
    const nameOf = (_: unknown, index: number): string => named.find(([, group]) => group === index + 1)?.[0] ?? '';
    this.names = fields ?? (named.length > 0 ? Array.from({ length: this.groupCount }, nameOf) : undefined);
  }

  /** The start and the end of each group in turn, -1 for one that took no part; nothing unless all the text matches. */
  match(text: Uint8Array): number[] | undefined {
    // A Matcher would run the pattern twice: once to match, and again for the groups.
    const spans: number[] | null = this.#compiled.re2().findUTF8SubmatchIndex(text);
    return spans?.slice(2);
  }
}
