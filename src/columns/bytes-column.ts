import { copyBytes, noteOutgrown, viewOf } from '../bytes.ts';
import { FIRST_CAPACITY, RangeColumn } from './column-base.ts';

/** BINARY, and STRING, VARCHAR and CHAR as valid UTF-8. CHAR is held without its padding. */
export class BytesColumn extends RangeColumn {
  readonly layout = 'bytes';
  capacity: number = FIRST_CAPACITY * 8;
  data: Buffer = Buffer.alloc(this.capacity);
  /** Over `data`, to write several bytes at a time. */
  view: DataView = viewOf(this.data);

  // Like `close` and `appendNull`, repeated here so that it meets one class only.
  override get end(): number {
    return this.offsets[this.length];
  }

  get byteLength(): number {
    return this.length * 5 + this.end;
  }

  /** Makes room to write `count` bytes straight into `data` at `end`; `close` then makes them a row. */
  reserveBytes(count: number): void {
    if (this.end + count <= this.capacity) return;
    this.capacity = Math.max(this.end + count, this.capacity * 2);
    const larger = Buffer.allocUnsafeSlow(this.capacity);
    this.data.copy(larger);
    noteOutgrown(this.data);
    this.data = larger;
    this.view = viewOf(larger);
  }

  close(end: number): void {
    const row = this.length;
    if (row === this.present.length) this.reserve(1);
    this.present[row] = 1;
    this.offsets[row + 1] = end;
    this.length = row + 1;
  }

  override appendNull(): void {
    this.close(this.end);
    this.present[this.length - 1] = 0;
  }

  append(bytes: Uint8Array, start: number = 0, end: number = bytes.length): void {
    this.reserveBytes(end - start);
    copyBytes(bytes, start, end, this.data, this.end);
    this.close(this.end + end - start);
  }

  appendText(text: string): void {
    this.reserveBytes(text.length * 3);
    this.close(this.end + this.data.write(text, this.end));
  }

  textAt(row: number): string {
    return this.data.toString('utf8', this.offsets[row], this.offsets[row + 1]);
  }

  gather(source: this, rows: Uint32Array): void {
    const from = source.offsets;
    this.reserveBytes(source.spanOf(rows));
    let at = this.end;
    // Neighbouring rows are copied as one run, since most batches are nearly sorted by partition.
    for (let i = 0; i < rows.length; i++) {
      const start = from[rows[i]];
      while (i + 1 < rows.length && rows[i + 1] === rows[i] + 1) i++;
      const end = from[rows[i] + 1];
      copyBytes(source.data, start, end, this.data, at);
      at += end - start;
    }
    this.gatherRanges(source, rows);
  }
}
