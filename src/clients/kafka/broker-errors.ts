import { protocolErrors, protocolErrorsCodesById } from '@platformatic/kafka';
import { HivestreamError } from '../../errors.ts';

const AUTHORIZATION_FIX =
  'Grant this user Describe and Read on the topics and the group, and Write on a rejects topic.';
const GROUP_IN_USE_FIX =
  'Another application is in this group. Give the pipeline a `group` of its own. ' +
  'A new pipeline can skip what that application has read, with `start: { group: NAME }`.';

/** Refusals that waiting does not mend, by Kafka's name for them. */
const REFUSALS: Readonly<Record<string, readonly [code: string, fix: string]>> = {
  TOPIC_AUTHORIZATION_FAILED: ['KAFKA_NOT_AUTHORIZED', AUTHORIZATION_FIX],
  GROUP_AUTHORIZATION_FAILED: ['KAFKA_NOT_AUTHORIZED', AUTHORIZATION_FIX],
  CLUSTER_AUTHORIZATION_FAILED: ['KAFKA_NOT_AUTHORIZED', AUTHORIZATION_FIX],
  INVALID_TOPIC_EXCEPTION: ['TOPIC_NOT_FOUND', 'A topic name has only letters, digits, dots, dashes and underscores.'],
  INVALID_SESSION_TIMEOUT: [
    'CONFIG_INVALID',
    "Set `kafka.sessionTimeout` within the brokers' group.min.session.timeout.ms (usually 6s) and group.max.session.timeout.ms.",
  ],
  INVALID_GROUP_ID: ['CONFIG_INVALID', "Choose another name for the pipeline's `group`."],
  INCONSISTENT_GROUP_PROTOCOL: ['KAFKA_GROUP_IN_USE', GROUP_IN_USE_FIX],
  FENCED_INSTANCE_ID: ['KAFKA_INSTANCE_FENCED', 'Give each replica its own `kafka.instanceId`.'],
  MESSAGE_TOO_LARGE: ['KAFKA_RECORD_TOO_LARGE', "Raise the topic's max.message.bytes."],
  RECORD_LIST_TOO_LARGE: ['KAFKA_RECORD_TOO_LARGE', "Raise the topic's segment.bytes."],
  INVALID_RECORD: ['KAFKA_REFUSED', 'A compacted topic takes only records with a key: use one that is not compacted.'],
  UNSUPPORTED_VERSION: ['KAFKA_VERSION_UNSUPPORTED', 'Upgrade the brokers.'],
};

/** Kafka's name for an error code, such as NOT_LEADER_OR_FOLLOWER, or NONE. */
export function errorName(errorCode: number): string {
  return errorCode === 0 ? 'NONE' : (protocolErrorsCodesById[errorCode] ?? `error ${errorCode}`);
}

/** `action` completes "Kafka could not …". Whatever is not known to be final is worth another try. */
export function brokerError(errorCode: number, action: string): HivestreamError {
  const name = errorName(errorCode);
  const problem = `Kafka could not ${action}: ${name}. ${protocolErrors[name]?.message ?? ''}`.trim();
  const refusal = REFUSALS[name];
  if (refusal !== undefined) return new HivestreamError(refusal[0], problem, { fix: refusal[1] });
  return unavailable(
    problem,
    "This passes when a leader or coordinator is moving; if it lasts, see the brokers' logs.",
  );
}

export function throwIfFailed({ errorCode }: { readonly errorCode: number }, action: string): void {
  if (errorCode !== 0) throw brokerError(errorCode, action);
}

export function unavailable(problem: string, fix?: string, cause?: unknown): HivestreamError {
  return new HivestreamError('KAFKA_UNAVAILABLE', problem, { fix, cause, retryable: true });
}

export function topicNotFound(topic: string, retryable = false): HivestreamError {
  return new HivestreamError('TOPIC_NOT_FOUND', `The Kafka topic ${topic} does not exist.`, {
    fix: 'Create it, or correct its name.',
    retryable,
  });
}

export function groupInUse(group: string): HivestreamError {
  const problem = `The brokers share out the partitions of the group ${group}, by Kafka's newer consumer protocol.`;
  return new HivestreamError('KAFKA_GROUP_IN_USE', problem, { fix: GROUP_IN_USE_FIX });
}
