import type { Debugger } from '../src/api/debugger.ts';
import { type Frame, LodeError, type Scope, type Thread, type ThreadStop } from '../src/api/front-end.ts';
import type { Owner, VariableContainer } from './variables.ts';

/** Numbers for things that last one stop. None is used twice, so a stale one is refused and never means something else. */
export class Handles<T> {
  private readonly items = new Map<number, T>();
  private next = 1;

  constructor(private readonly what: string) {}

  add(item: T): number {
    this.items.set(this.next, item);
    return this.next++;
  }

  get(handle: number): T {
    const item = this.items.get(handle);
    if (item === undefined) throw new LodeError(`That ${this.what} is gone: the program has run since.`);
    return item;
  }

  clear(isGone?: (item: T) => boolean): void {
    if (!isGone) return this.items.clear();
    for (const [handle, item] of this.items) if (isGone(item)) this.items.delete(handle);
  }
}

/** A thread that can be looked at: any at a stop, and the others while one runs alone. */
export function stoppedThread(dbg: Debugger, number: number): Thread {
  if (dbg.isRunning && !dbg.soleRunner) throw new LodeError('The program is running. Pause it first.');
  const thread = dbg.threadNumbered(number);
  if (thread === dbg.soleRunner) throw new LodeError(`Thread ${number} is running. Pause it first.`);
  return thread;
}

/** Runs `action` with a thread that runs alone halted for as long. It notices nothing. */
export function besideSoleRunner<T>(dbg: Debugger, action: () => T): T {
  return dbg.soleRunner ? dbg.besideRun(action) : action();
}

export interface FrameHandle {
  readonly thread: Thread;
  readonly level: number;
}

/** What the client has been told about the present stop. */
export class StopState {
  readonly frames = new Handles<FrameHandle>('stack frame');
  readonly variables = new Handles<VariableContainer>('variable');
  current: ThreadStop | undefined;

  /** The frame is looked up afresh, since an assignment may have changed its registers. */
  frame(id: number): { thread: Thread; frame: Frame; scope: Scope } {
    const { thread, level } = this.frames.get(id);
    const frame = thread.frame(level);
    return { thread, frame, scope: thread.scope(frame) };
  }

  /** Where an expression is evaluated: in a frame, or else where the debugger is. */
  owner(frameId: number | undefined, dbg: Debugger): Owner {
    return frameId ? this.frame(frameId) : { thread: dbg.stoppedThread, scope: dbg.scope() };
  }

  /** While one thread runs alone, the others' frames and variables stay good. */
  clear(soleRunner?: Thread): void {
    const isGone = soleRunner && (({ thread }: Pick<Owner, 'thread'>) => thread === soleRunner);
    if (!isGone || !this.current || isGone(this.current)) this.current = undefined;
    this.frames.clear(isGone);
    this.variables.clear(isGone);
  }
}
