import type { RecordCursor } from '../formats/record.ts';
import type { TransformWatch } from '../formats/records/decoder.ts';

/** Kafka's names have up to 249 characters. */
const TOPIC_BYTES = 256;
const FIGURES = { calls: 0, isRunning: 1, partition: 2, offset: 3, topicLength: 4, beats: 5, count: 6 } as const;

/** Where a thread's transform is, in memory that the main thread can read while that thread hangs, or after it ended. */
export class SharedWatch implements TransformWatch {
  readonly memory: SharedArrayBuffer;
  readonly #figures: Float64Array;
  readonly #topicBytes: Buffer;
  #topic = '';

  constructor(memory: SharedArrayBuffer = new SharedArrayBuffer(FIGURES.count * 8 + TOPIC_BYTES)) {
    this.memory = memory;
    this.#figures = new Float64Array(memory, 0, FIGURES.count);
    this.#topicBytes = Buffer.from(memory, FIGURES.count * 8);
  }

  enter(record?: RecordCursor): void {
    const figures = this.#figures;
    if (record) {
      if (record.topic !== this.#topic) figures[FIGURES.topicLength] = this.#topicBytes.write(record.topic);
      this.#topic = record.topic;
      figures[FIGURES.partition] = record.partition;
      figures[FIGURES.offset] = record.offset;
    }
    figures[FIGURES.calls]++;
    figures[FIGURES.isRunning] = 1;
  }

  leave(): void {
    this.#figures[FIGURES.isRunning] = 0;
  }

  /** Shows that the thread gets back to its event loop. */
  beat(): void {
    this.#figures[FIGURES.beats]++;
  }

  /** Changes for as long as the thread gets on. */
  get progress(): number {
    return this.#figures[FIGURES.calls] + this.#figures[FIGURES.beats];
  }

  /** A number for the call that is running, if one is. */
  get call(): number | undefined {
    return this.#figures[FIGURES.isRunning] === 1 ? this.#figures[FIGURES.calls] : undefined;
  }

  /** The end of a sentence. */
  get place(): string {
    const { [FIGURES.partition]: partition, [FIGURES.offset]: offset, [FIGURES.topicLength]: length } = this.#figures;
    if (length === 0) return 'while it was being loaded';
    const topic = Buffer.from(this.#topicBytes.subarray(0, length)).toString();
    return `${this.call === undefined ? 'after' : 'at'} topic ${topic}, partition ${partition}, offset ${offset}`;
  }
}
