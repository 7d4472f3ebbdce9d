/** `.ci/wide` sets this. */
export const WITH_REPEATS = process.env.HIVESTREAM_TEST_REPEATS === '1';

/**
 * Like `define.each(cases)`, where `define` is `test` or `describe`, for a slow test. CI runs the first `inCi` cases.
 * The others repeat it for a further version, format or crash point, and belong to the wider suite.
 */
export function withRepeats(define, cases: readonly unknown[], inCi = 1) {
  return (name: string, body) => {
    define.each(cases.slice(0, inCi))(name, body);
    if (WITH_REPEATS) define.each(cases.slice(inCi))(name, { tags: ['repeat'] }, body);
  };
}
