import { setImmediate as breathe } from 'node:timers/promises';
import { bitsFor, FINGERPRINT_STRIDE, leadingBits } from '../fingerprints.ts';
import { type EntryStore, type IndexMemory, openEntryStore, Scratch, WriteBehind } from './entry-store.ts';

/** Is given the number of a probe, and an entry with its fingerprint. */
export type OnMatch = (probe: number, entries: Int32Array, at: number) => void;

const ENTRIES_IN_SLOT = 32;
/** A merge sorts this many at a time, which stay in the processor's cache. */
const ENTRIES_IN_SLICE = 65_536;
/** Reading through a gap of this many entries costs less than another read. */
const LONGEST_GAP = 512;
const LONGEST_READ = 65_536;
const READS_BETWEEN_PAUSES = 256;

/** Entries that never change, grouped into slots by the first bits of their fingerprints. */
export class Run {
  count = 0;
  readonly #width: number;
  readonly #bits: number;
  /** Where each slot starts. */
  readonly #slots: Uint32Array;
  readonly #store: EntryStore;

  /** `width` is the words of an entry. The run can be read once `writer` has finished. */
  static async of(entries: Int32Array, width: number, memory: IndexMemory, writer: WriteBehind): Promise<Run> {
    const run = new Run(entries.length / width, width, await openEntryStore(entries.length, memory));
    return run.#filled(() => run.#append(entries, 0, 2 ** run.#bits, writer));
  }

  /** `keeps` is asked about the last word of each fingerprint's stride. */
  static async merge(runs: readonly Run[], memory: IndexMemory, keeps?: (row: number) => boolean): Promise<Run> {
    const width = runs[0].#width;
    const total = runs.reduce((sum, { count }) => sum + count, 0);
    const merged = new Run(total, width, await openEntryStore(total * width, memory));
    const bits = bitsFor(total, ENTRIES_IN_SLICE);
    const slotsInSlice = 2 ** (merged.#bits - bits);
    const [read, gathered, writer] = [new Scratch(), new Scratch(), new WriteBehind()];
    return merged.#filled(async () => {
      for (let slice = 0; slice < 2 ** bits; slice++) {
        const spans = runs.map((run) => run.#spanOf(slice, bits));
        const entries = gathered.take(spans.reduce((sum, [start, end]) => sum + end - start, 0) * width);
        let length = 0;
        for (const [index, run] of runs.entries()) {
          const part = run.#read(...spans[index], read);
          entries.set(part, length);
          const isWhole = run.#bits >= bits && !keeps;
          length = isWhole ? length + part.length : sift(entries, length, part.length, width, slice, bits, keeps);
        }
        await merged.#append(entries.subarray(0, length), slice * slotsInSlice, slotsInSlice, writer);
        await breathe();
      }
      await writer.finish();
    });
  }

  private constructor(mostEntries: number, width: number, store: EntryStore) {
    this.#width = width;
    this.#bits = bitsFor(mostEntries, ENTRIES_IN_SLOT);
    this.#slots = new Uint32Array(2 ** this.#bits + 1);
    this.#store = store;
  }

  /** `probes` are fingerprints in the order of their first words. Neighbours share a read. */
  async find(probes: Int32Array, onMatch: OnMatch): Promise<void> {
    const [slots, bits, scratch] = [this.#slots, this.#bits, new Scratch()];
    for (let first = 0, reads = 1; first < probes.length; reads++) {
      const start = slots[leadingBits(probes[first], bits)];
      let [end, after] = [start, first];
      for (; after < probes.length; after += FINGERPRINT_STRIDE) {
        const slot = leadingBits(probes[after], bits);
        if (after > first && (slots[slot] - end > LONGEST_GAP || slots[slot] - start > LONGEST_READ)) break;
        end = slots[slot + 1];
      }
      this.#match(probes, first, after, this.#read(start, end, scratch), start, onMatch);
      first = after;
      if (reads % READS_BETWEEN_PAUSES === 0) await breathe();
    }
  }

  close(): Promise<void> {
    return this.#store.close();
  }

  #match(probes: Int32Array, first: number, after: number, entries: Int32Array, start: number, onMatch: OnMatch): void {
    const width = this.#width;
    for (let probe = first; probe < after; probe += FINGERPRINT_STRIDE) {
      const word = probes[probe];
      const slot = leadingBits(word, this.#bits);
      const end = (this.#slots[slot + 1] - start) * width;
      for (let at = (this.#slots[slot] - start) * width; at < end; at += width) {
        if (entries[at] === word && entries[at + 1] === probes[probe + 1] && entries[at + 2] === probes[probe + 2])
          onMatch(probe / FINGERPRINT_STRIDE, entries, at);
      }
    }
  }

  async #filled(fill: () => Promise<void>): Promise<Run> {
    try {
      await fill();
      return this;
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  /** Adds all the entries of the next slots. */
  async #append(entries: Int32Array, firstSlot: number, slotCount: number, writer: WriteBehind): Promise<void> {
    await writer.write(this.#store, this.count * this.#width, entries.length, (sorted) =>
      this.#sort(entries, firstSlot, slotCount, sorted),
    );
    this.count += entries.length / this.#width;
  }

  /** A counting sort, which also notes where each slot starts. */
  #sort(entries: Int32Array, firstSlot: number, slotCount: number, sorted: Int32Array): void {
    const width = this.#width;
    const bits = this.#bits;
    const next = new Uint32Array(slotCount + 1);
    for (let at = 0; at < entries.length; at += width) next[leadingBits(entries[at], bits) - firstSlot + 1]++;
    for (let slot = 1; slot <= slotCount; slot++) {
      next[slot] += next[slot - 1];
      this.#slots[firstSlot + slot] = this.count + next[slot];
    }
    for (let at = 0; at < entries.length; at += width) {
      const to = next[leadingBits(entries[at], bits) - firstSlot]++ * width;
      sorted[to] = entries[at];
      sorted[to + 1] = entries[at + 1];
      sorted[to + 2] = entries[at + 2];
      sorted[to + 3] = entries[at + 3];
      for (let word = FINGERPRINT_STRIDE; word < width; word++) sorted[to + word] = entries[at + word];
    }
  }

  /** The entries of the slots that hold a slice. */
  #spanOf(slice: number, bits: number): [start: number, end: number] {
    const slotsInSlice = 2 ** (this.#bits - bits);
    return [this.#slots[Math.floor(slice * slotsInSlice)], this.#slots[Math.ceil((slice + 1) * slotsInSlice)]];
  }

  #read(start: number, end: number, scratch: Scratch): Int32Array {
    return this.#store.read(start * this.#width, (end - start) * this.#width, scratch);
  }
}

/** Closes the gaps of the entries that are not of the slice, or not kept. Returns where the others end. */
function sift(
  entries: Int32Array,
  start: number,
  length: number,
  width: number,
  slice: number,
  bits: number,
  keeps?: (row: number) => boolean,
): number {
  let end = start;
  for (let at = start; at < start + length; at += width) {
    if (leadingBits(entries[at], bits) !== slice || keeps?.(entries[at + FINGERPRINT_STRIDE - 1] >>> 0) === false)
      continue;
    for (let word = 0; word < width; word++) entries[end++] = entries[at + word];
  }
  return end;
}
