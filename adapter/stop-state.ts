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

  clear(): void {
    this.items.clear();
  }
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

  clear(): void {
    this.current = undefined;
    this.frames.clear();
    this.variables.clear();
  }
}
