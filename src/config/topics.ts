/** Which Kafka topics to read. */
export interface TopicChoice {
  readonly topics: readonly string[];
  /** Must match a topic's whole name. */
  readonly topicPattern?: string;
  /** The pattern passes over this one. */
  readonly exceptTopic?: string;
}

/** As much of a pipeline's settings as says where records come from, and where bad ones go. */
interface Route extends TopicChoice {
  readonly name: string;
  readonly rejects: { readonly topic?: string };
}

/** A pipeline that read its own rejects topic would reject each record there again, without end. */
export function topicsOf({ topics, topicPattern, rejects }: Route): TopicChoice {
  return { topics, topicPattern, exceptTopic: rejects.topic };
}

export function patternTest({ topicPattern, exceptTopic }: TopicChoice): (topic: string) => boolean {
  if (topicPattern === undefined) return () => false;
  const whole = new RegExp(`^(?:${topicPattern})$`);
  return (topic) => topic !== exceptTopic && whole.test(topic);
}

export function isPattern(text: string): boolean {
  try {
    new RegExp(text);
    return true;
  } catch {
    return false;
  }
}

/** The pipelines through which a bad record would come back to `first` by their rejects topics, if there are any. */
export function rejectLoop(first: Route, all: readonly Route[]): Route[] | undefined {
  const ways = new Map([[first, [first]]]);
  for (const [{ rejects }, way] of ways) {
    for (const next of all) {
      if (rejects.topic === undefined || !reads(next, rejects.topic)) continue;
      if (next === first) return way;
      if (!ways.has(next)) ways.set(next, [...way, next]);
    }
  }
  return undefined;
}

function reads(pipeline: Route, topic: string): boolean {
  if (pipeline.topics.includes(topic)) return true;
  return isPattern(pipeline.topicPattern ?? '') && patternTest(topicsOf(pipeline))(topic);
}
