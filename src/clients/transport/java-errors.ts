const LONGEST_MESSAGE = 2000;

/** A Java server's message without its stack trace and class names, but with its root cause. No final stop. */
export function withoutStackTrace(message: string): string {
  const [head] = message.split(/\n?\s*\n\s*at [\w$.]+|\n\tat /, 1);
  const cause = [...message.matchAll(/^Caused by: (.*)$/gm)].at(-1)?.[1];
  const [summary, root] = [head, cause ?? ''].map((part) =>
    part
      .replace(/\b(?:[a-z][a-z\d]*\.){2,}[A-Z]\w*(?:Exception|Error): /g, '')
      .replace(/\s+/g, ' ')
      .replace(/[ .]+$/, '')
      .trim(),
  );
  return (summary.includes(root) ? summary : `${summary}: ${root}`).slice(0, LONGEST_MESSAGE);
}
