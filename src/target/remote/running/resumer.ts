import { cached, lazy } from '../../../support/cache.ts';
import type { Signal } from '../../signals.ts';
import type { ResumeAction, ThreadId } from '../../target.ts';
import { signalNumber } from './stop-replies.ts';
import type { Stub } from '../stub.ts';
import type { RemoteThreads } from './threads.ts';

type Actions = ReadonlyMap<ThreadId, ResumeAction | undefined>;

/** Tells a stub how each thread is to run, and keeps the signals that each is owed until it can have them. */
export class Resumer {
  private readonly actionLetters = lazy(() => this.stub.optional('vCont?')?.split(';').slice(1) ?? []);
  private readonly lastReported = new Map<ThreadId, Signal>();
  private readonly owed = new Map<ThreadId, Signal[]>();
  private last: Actions = new Map();

  constructor(
    private readonly stub: Stub,
    private readonly threads: RemoteThreads,
  ) {}

  supports(letter: string): boolean {
    return this.actionLetters().includes(letter);
  }

  isStepping(thread: ThreadId): boolean {
    return this.last.get(thread)?.step ?? false;
  }

  get isAnyStepping(): boolean {
    return [...this.last.values()].some((action) => action?.step);
  }

  reported(thread: ThreadId, signal: Signal): void {
    this.lastReported.set(thread, signal);
  }

  /** Settles the thread's signal as `action` says, and keeps the thread stopped. */
  hold(thread: ThreadId, action: ResumeAction | undefined): undefined {
    const signal = action && this.lastReported.get(thread);
    if (action) this.lastReported.delete(thread);
    if (signal && action.deliverSignal) cached(this.owed, thread, () => [])[signal.fault ? 'unshift' : 'push'](signal);
  }

  /** Returns a function that gives the thread back its signals. */
  setAside(thread: ThreadId): () => void {
    const [signal, owed] = [this.lastReported.get(thread), this.owed.get(thread) ?? []];
    this.lastReported.delete(thread);
    this.owed.delete(thread);
    return () => {
      this.lastReported.delete(thread);
      if (signal) this.lastReported.set(thread, signal);
      this.owed.set(thread, [...owed, ...(this.owed.get(thread) ?? [])]);
    };
  }

  private spell(thread: ThreadId, action: ResumeAction): string {
    this.hold(thread, action);
    const owed = this.owed.get(thread) ?? [];
    // A step would run the handler instead of its own instruction.
    const signal = action.step && !owed.at(0)?.fault ? undefined : owed.shift();
    if (signal)
      return (
        (action.step ? 'S' : 'C') +
        signalNumber(signal.name, this.stub.has('native-signals')).toString(16).padStart(2, '0')
      );
    const { range } = action;
    return !action.step
      ? 'c'
      : range && this.supports('r')
        ? `r${range.start.toString(16)},${range.end.toString(16)}`
        : 's';
  }

  send(actions: Actions): void {
    const { stub, threads } = this;
    this.last = actions;
    const spelt = [...actions].flatMap(([thread, action]) =>
      action ? [{ thread, text: this.spell(thread, action) }] : [],
    );
    // The default action also covers the threads that have not been heard of yet.
    // A scheduler runs whichever task it likes.
    const runsAll = (spelt.length === actions.size || threads.areTasks) && spelt.some(({ text }) => /^c/i.test(text));
    const special = runsAll ? spelt.filter(({ text }) => text !== 'c') : spelt;
    if (this.supports('c') && this.supports('s')) {
      const parts = [...special.map(({ thread, text }) => text + threads.suffix(thread)), ...(runsAll ? ['c'] : [])];
      return stub.connection.post(`vCont;${parts.join(';')}`);
    }
    const [first] = special;
    if (actions.size > 1) stub.request(`Hc${first ? threads.spell(first.thread) : '-1'}`);
    stub.connection.post(first?.text ?? 'c');
  }

  /** Goes on as before, after a stop that is of no interest; with `only`, just in that thread. */
  repeat(only: ThreadId | undefined): void {
    const actions = this.last;
    this.send(
      new Map(
        [...actions].map(([thread, action]) => [
          thread,
          only === undefined || thread === only ? action && { ...action, deliverSignal: false } : undefined,
        ]),
      ),
    );
    this.last = actions;
  }
}
