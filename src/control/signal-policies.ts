export interface SignalPolicy {
  readonly stop: boolean;
  readonly print: boolean;
  readonly pass: boolean;
}

/** gdb's defaults: signals of normal operation go by unseen. SIG32 and SIG33 are the thread library's own. */
const ROUTINE = ['SIGALRM', 'SIGURG', 'SIGIO', 'SIGVTALRM', 'SIGPROF', 'SIGCHLD', 'SIGWINCH', 'SIG32', 'SIG33'];
/** These usually mean "stop in the debugger", so the program does not get them. */
export const DEBUGGER_SIGNALS: readonly string[] = ['SIGINT', 'SIGTRAP'];

export class SignalPolicies {
  /** For a program that is only being run. */
  passesAll = false;
  private readonly changed = new Map<string, SignalPolicy>();

  get(signal: string): SignalPolicy {
    if (this.passesAll) return { stop: false, print: false, pass: true };
    const isNoticed = !ROUTINE.includes(signal);
    return this.changed.get(signal) ?? { stop: isNoticed, print: isNoticed, pass: !DEBUGGER_SIGNALS.includes(signal) };
  }

  /** Stopping implies printing, and so not printing implies not stopping. */
  change(signal: string, change: Partial<SignalPolicy>): void {
    const implied = change.stop ? { print: true } : change.print === false ? { stop: false } : {};
    this.changed.set(signal, { ...this.get(signal), ...change, ...implied });
  }
}
