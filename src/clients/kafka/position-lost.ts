import { HivestreamError } from '../../errors.ts';
import type { OffsetRange, Position } from './kafka.ts';

type Code = 'OFFSET_OUT_OF_RANGE' | 'LOG_TRUNCATED' | 'TOPIC_RECREATED';

/** A position no longer means what it did. Reading on from it would skip records, or take others for them. */
export class PositionLost extends HivestreamError {
  /** Where the reader stood, which may be past the stored offset. */
  readonly position: Position;
  /** The first record that is in the log now and has not been read. */
  readonly resumeAt: Position;

  constructor(code: Code, problem: string, position: Position, resumeAt: Position) {
    super(code, problem);
    this.position = position;
    this.resumeAt = resumeAt;
  }

  static outOfRange(position: Position, { earliest }: OffsetRange): PositionLost {
    const { topic, partition, offset, topicId } = position;
    return new PositionLost(
      'OFFSET_OUT_OF_RANGE',
      `Kafka deleted offsets ${offset} to ${earliest - 1} of ${topic} partition ${partition} before they were read.`,
      position,
      { topic, partition, offset: earliest, topicId },
    );
  }

  static truncated(position: Position, truncatedTo: number): PositionLost {
    const { topic, partition, offset, topicId } = position;
    return new PositionLost(
      'LOG_TRUNCATED',
      `The log of ${topic} partition ${partition} was cut back to offset ${truncatedTo} after it had been read up to ${offset}: offsets ${truncatedTo} to ${offset - 1} may now name other records.`,
      position,
      { topic, partition, offset: truncatedTo, topicId },
    );
  }

  static recreated(position: Position, { earliest, end }: OffsetRange, topicId: string): PositionLost {
    const { topic, partition, offset } = position;
    return new PositionLost(
      'TOPIC_RECREATED',
      `The topic ${topic} was deleted and created again. Partition ${partition} had been read up to offset ${offset}; the new one runs from ${earliest} to ${end}.`,
      position,
      { topic, partition, offset: earliest, topicId },
    );
  }
}
