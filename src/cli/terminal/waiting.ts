import { CLEAR_LINE, type Terminal } from './progress-bar.ts';

const SPINNER = '|/-\\';
const REDRAW_MILLISECONDS = 200;
const REMINDER_MILLISECONDS = 15_000;

/** Shows what a command waits for: one moving line on a terminal, elsewhere a line for each new task. */
export class Waiting {
  readonly #stream: Terminal;
  readonly #moves: boolean;
  readonly #startedAt = Date.now();
  #tasks: readonly string[] = [];
  #timer?: NodeJS.Timeout;
  #frame = 0;

  constructor(stream: Terminal) {
    this.#stream = stream;
    this.#moves = stream.isTTY === true && process.env.TERM !== 'dumb';
  }

  /** No tasks clears the line. */
  show(tasks: readonly string[]): void {
    const added = tasks.filter((task) => !this.#tasks.includes(task));
    this.#tasks = tasks;
    clearInterval(this.#timer);
    if (tasks.length === 0) {
      if (this.#moves) this.#stream.write(CLEAR_LINE);
      return;
    }
    if (this.#moves || added.length > 0) this.#draw(this.#moves ? tasks : added);
    this.#timer = setInterval(
      () => this.#draw(tasks),
      this.#moves ? REDRAW_MILLISECONDS : REMINDER_MILLISECONDS,
    ).unref();
  }

  #draw(tasks: readonly string[]): void {
    const hint = tasks.some((task) => task.startsWith('downloading')) ? ' (only the first time; a few minutes)' : '';
    const line = `${Math.round((Date.now() - this.#startedAt) / 1000)} s: ${tasks.join(', ')}${hint}`;
    const moving = `${SPINNER[this.#frame++ % SPINNER.length]} ${line}`.slice(0, (this.#stream.columns || 80) - 1);
    this.#stream.write(this.#moves ? CLEAR_LINE + moving : `${line}\n`);
  }
}
