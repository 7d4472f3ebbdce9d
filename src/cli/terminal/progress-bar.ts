import { count } from '../../errors.ts';
import type { Progress } from '../../warehouse/options.ts';

const REDRAW_MILLISECONDS = 100;
const BAR_CELLS = 24;
export const CLEAR_LINE = '\r\x1b[K';

export interface Terminal {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

/** One line that is redrawn in place. It writes nothing unless the stream is a terminal. */
export class ProgressBar {
  readonly #terminal: Terminal | undefined;
  readonly #startedAt = performance.now();
  #drawnAt = Number.NEGATIVE_INFINITY;

  constructor(stream: Terminal) {
    this.#terminal = stream.isTTY ? stream : undefined;
  }

  show({ step, rows, bytes, totalBytes }: Progress): void {
    const now = performance.now();
    if (!this.#terminal || (step === 'reading' && now - this.#drawnAt < REDRAW_MILLISECONDS)) return;
    this.#drawnAt = now;
    const seconds = (now - this.#startedAt) / 1000;
    const parts = [count(rows, 'row')];
    if (totalBytes) {
      const share = step === 'committing' ? 1 : Math.min(1, bytes / totalBytes);
      parts.unshift(
        `[${'#'.repeat(Math.floor(share * BAR_CELLS)).padEnd(BAR_CELLS, '.')}] ${Math.floor(share * 100)}%`,
      );
      if (share > 0 && share < 1) parts.push(`${Math.ceil((seconds * (1 - share)) / share)} s left`);
    }
    parts.push(step === 'committing' ? 'committing' : `${(bytes / 2 ** 20 / seconds).toFixed(1)} MB/s`);
    this.#terminal.write(CLEAR_LINE + parts.join('  ').slice(0, (this.#terminal.columns || 80) - 1));
  }

  clear(): void {
    this.#terminal?.write(CLEAR_LINE);
  }
}
