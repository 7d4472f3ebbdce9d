/** A process. Nothing of it runs while it is frozen, or once it is dead. */
export class Actor {
  frozenUntil = 0;
  isDead = false;
}

interface Event {
  readonly at: number;
  readonly actor: Actor;
  readonly action: () => void;
}

/** Simulated time. Each event wakes one actor, which runs until it waits again, so a seed decides the whole order. */
export class Scheduler {
  /** The one that the mocked clock and timers of the code under test go to. */
  static active: Scheduler;

  now = Date.UTC(2026, 0, 1);
  /** The servers and the network, which neither freeze nor die. */
  readonly outside = new Actor();
  current = this.outside;
  /** Latest first. */
  readonly #events: Event[] = [];
  #failure?: unknown;

  after(milliseconds: number, action: () => void, actor = this.current): void {
    const at = this.now + milliseconds;
    const index = this.#events.findLastIndex((event) => event.at > at) + 1;
    this.#events.splice(index, 0, { at, actor, action });
  }

  sleep(milliseconds: number): Promise<void> {
    return new Promise((resolve) => this.after(milliseconds, resolve));
  }

  /** Stands in for `setInterval`. */
  every(milliseconds: number, action: () => void) {
    const timer = { isCleared: false, unref: () => timer };
    const tick = (): void => {
      if (timer.isCleared) return;
      this.after(milliseconds, tick);
      action();
    };
    this.after(milliseconds, tick);
    return timer;
  }

  spawn(life: () => Promise<void>, actor = new Actor()): void {
    const fail = (error: unknown): void => {
      this.#failure ??= error;
    };
    this.after(0, () => life().catch(fail), actor);
  }

  async runUntil(isDone: () => boolean): Promise<void> {
    while (!isDone()) {
      const { at, actor, action } = this.#events.pop() as Event;
      this.now = at;
      if (actor.isDead) continue;
      if (actor.frozenUntil > at) {
        this.after(actor.frozenUntil - at, action, actor);
        continue;
      }
      this.current = actor;
      action();
      // A tick that is queued from a microtask runs when every microtask has, so the actor is waiting again.
      await new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)));
      if (this.#failure) throw this.#failure;
    }
  }
}
