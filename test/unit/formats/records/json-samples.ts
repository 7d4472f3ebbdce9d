import fc from 'fast-check';

export const anyText = fc.string({
  unit: fc.oneof(fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }), fc.constantFrom(...'ab"\\/\n\0 é')),
  size: 'medium',
});
export const anyJson = fc.jsonValue({ stringUnit: 'binary', maxDepth: 4 });

/** Bytes that JSON gives a meaning, and the edges of UTF-8. */
const tellingByte = fc.constantFrom(
  ...Buffer.from('{}[]",:\\/ \t\n\r-+.eE019untfd'),
  ...[0x00, 0x0b, 0x1f, 0x7f, 0x80, 0xa0, 0xbf, 0xc0, 0xc2, 0xe0, 0xed, 0xf0, 0xf4, 0xf5, 0xff],
);
export const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), fc.array(tellingByte, { maxLength: 2 })), {
  minLength: 1,
  maxLength: 2,
});

export function damaged(text: string, changes: [number, number, number[]][]) {
  const bytes = [...Buffer.from(text)];
  for (const [at, removed, added] of changes) bytes.splice(at % (bytes.length + 1), removed, ...added);
  return Buffer.from(bytes);
}
