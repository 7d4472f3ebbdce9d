import * as z from 'zod';

const MILLISECONDS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const BYTES: Readonly<Record<string, number>> = { '': 1, k: 2 ** 10, m: 2 ** 20, g: 2 ** 30 };

const DURATION = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/;
const SIZE = /^(\d+(?:\.\d+)?) ?(?:([kKmMgG])i?)?[bB]?$/;
const DURATION_HINT = 'Write a duration with its unit, such as 500ms, 10s, 5m, 2h or 1d.';
const SIZE_HINT = 'Write a size such as 512KB, 64MB or 1GB.';

/** Such as `10s`; becomes milliseconds. Give it a default with `.prefault('10s')`. */
export const duration = z
  .string(DURATION_HINT)
  .regex(DURATION, DURATION_HINT)
  .transform((text): number => {
    const [, amount, unit] = DURATION.exec(text) ?? [];
    return Math.round(Number(amount) * MILLISECONDS[unit]);
  });

/** Such as `64MB`, `64Mi` or a number of bytes; becomes bytes. All units are powers of 1024. */
export const size = z
  .union([z.int().positive(), z.string().regex(SIZE, SIZE_HINT)], SIZE_HINT)
  .transform((value): number => {
    const [, amount, unit = ''] = SIZE.exec(String(value)) ?? [];
    return Math.round(Number(amount) * BYTES[unit.toLowerCase()]);
  });
