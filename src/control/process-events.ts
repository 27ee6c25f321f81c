import type { LiveTarget, TargetEvent } from '../target/target.ts';
import type { BreakpointTable } from './breakpoints/breakpoint-table.ts';
import type { BreakpointSpec } from './breakpoints/breakpoint.ts';
import { Inferior, type Session } from './inferior.ts';
import { DEBUGGER_SIGNALS } from './signal-policies.ts';
import type { Stop } from './stop.ts';
import type { Thread } from './thread.ts';
import type { Watchpoints } from './watching/watchpoints.ts';

/** What these events need of the run that they happen in. */
export interface ProcessHost {
  haltAll(): void;
  add(child: Inferior): void;
  modulesChanged(inferior: Inferior): void;
  /** Returns whether another session has taken a followed child. */
  handOver(child: LiveTarget, isAttached: boolean): boolean;
}

/** Applies the user's settings and catchpoints to a signal, a fork or an exec, and says whether it is a stop. */
export class ProcessEvents {
  constructor(
    private readonly session: Session,
    private readonly breakpoints: BreakpointTable,
    private readonly watchpoints: Watchpoints,
    private readonly host: ProcessHost,
  ) {}

  signalled(thread: Thread, { signal }: TargetEvent & { kind: 'signal' }): Stop | undefined {
    thread.pendingSignal = signal.name;
    thread.place = undefined;
    // The instruction did not run, and the handler must: stepping past the trap now would only fault again.
    if (signal.fault) thread.settledAt = undefined;
    const caught = this.caught(
      thread,
      `signal ${signal.name}`,
      (spec) =>
        spec.kind === 'signal' &&
        (spec.signals.length > 0 ? spec.signals.includes(signal.name) : !DEBUGGER_SIGNALS.includes(signal.name)),
    );
    if (caught?.reason === 'breakpoint') return { ...caught, hits: caught.hits.map((hit) => ({ ...hit, signal })) };
    const policy = this.session.settings.signals.get(signal.name);
    if (policy.stop) return { reason: 'signal', signal, thread };
    if (policy.print) this.session.notify({ kind: 'signal', thread, signal });
    return undefined;
  }

  /** Whether the thread is to get the signal that it stopped with. */
  takeSignal(thread: Thread | undefined): boolean {
    const signal = thread?.pendingSignal;
    if (thread) thread.pendingSignal = undefined;
    return signal !== undefined && this.session.settings.signals.get(signal).pass;
  }

  imageReplaced(inferior: Inferior): Stop | undefined {
    this.breakpoints.drop(inferior.space);
    this.watchpoints.drop(inferior);
    inferior.updateThreads();
    const [thread] = inferior.threads.values();
    if (!thread) return undefined;
    thread.settledAt = thread.pendingSignal = thread.place = undefined;
    inferior.loadImage();
    this.session.notify({ kind: 'exec', inferior });
    inferior.watchLoader();
    this.host.modulesChanged(inferior);
    return this.caught(
      thread,
      `exec'd ${inferior.space.program?.path}`,
      (spec) => spec.kind === 'catch' && spec.event === 'exec',
    );
  }

  forked(
    parent: Inferior,
    thread: Thread | undefined,
    { child, sharesMemory, thread: id }: TargetEvent & { kind: 'fork' },
  ): Stop | undefined {
    let isFollowed = this.session.settings.followChildren;
    for (const childThread of child.threadIds()) parent.outOfLine.bringBack(childThread, child);
    if (sharesMemory) {
      // With the traps out for the child, the parent's other threads must not run.
      this.host.haltAll();
      isFollowed = parent.live.separateChild(id, child, isFollowed);
    } else if (isFollowed) parent.sites.removeCopiesFrom(child);
    else child.detach(() => false);

    if (isFollowed) this.follow(parent, child, sharesMemory);
    else this.session.notify({ kind: 'child-released', pid: child.pid });
    if (!thread) return undefined;
    return this.caught(thread, `forked process ${child.pid}`, (spec) => spec.kind === 'catch' && spec.event === 'fork');
  }

  private caught(thread: Thread, detail: string, isFor: (spec: BreakpointSpec) => boolean): Stop | undefined {
    const hits = this.breakpoints.caught(thread, detail, isFor);
    return hits.length > 0 ? { reason: 'breakpoint', hits, thread } : undefined;
  }

  private follow(parent: Inferior, child: LiveTarget, hasNewImage: boolean): void {
    if (this.host.handOver(child, parent.isAttached)) return;
    const inferior = new Inferior(
      child,
      this.session,
      parent.isAttached,
      hasNewImage ? undefined : parent.space.program?.binary,
    );
    this.session.notify({ kind: 'child-followed', inferior });
    for (const thread of inferior.threads.values()) this.session.notify({ kind: 'thread-created', thread });
    this.host.add(inferior);
  }
}
