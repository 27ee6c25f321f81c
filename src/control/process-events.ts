import { systemCallNames, systemCallNumbers } from '../arch/system-call-names.ts';
import type { Module } from '../symbols/module.ts';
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
  /** Lets a process run on by itself. */
  leave(inferior: Inferior): void;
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
    if (signal.name === thread.awaitedSignal) {
      [thread.awaitedSignal, thread.passesSignal] = [undefined, true];
      return undefined;
    }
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
    const chosen = thread?.passesSignal;
    if (thread) thread.pendingSignal = thread.passesSignal = undefined;
    return signal !== undefined && (chosen ?? this.session.settings.signals.get(signal).pass);
  }

  /** Tells a halted process which system calls the catchpoints want, if that has changed. */
  armSystemCalls(inferior: Inferior): void {
    const lists = this.breakpoints
      .all()
      .flatMap(({ spec, isEnabled }) => (isEnabled && spec.kind === 'system-call' ? [spec.names] : []));
    const wanted = lists.some((names) => names.length === 0)
      ? 'all'
      : new Set(lists.flatMap((names) => systemCallNumbers(inferior.space.arch, names)));
    const text = wanted === 'all' ? wanted : [...wanted].join();
    if (text !== inferior.caughtCalls) inferior.live.catchSystemCalls(wanted);
    inferior.caughtCalls = text;
  }

  calledSystem(thread: Thread, { number, isEntry }: TargetEvent & { kind: 'system-call' }): Stop | undefined {
    // A breakpoint just after the call is yet to be reached.
    thread.settledAt = thread.place = undefined;
    const name = systemCallNames(thread.space.arch).get(number) ?? number;
    return this.caught(
      thread,
      `${isEntry ? 'call to' : 'returned from'} syscall ${name}`,
      (spec) =>
        spec.kind === 'system-call' &&
        (spec.names.length === 0 || spec.names.some((each) => each === name || each === String(number))),
    );
  }

  /** For a thread at the loader's hook, whose process had the modules `before` until then. */
  librariesChanged(thread: Thread, before: readonly Module[]): Stop | undefined {
    const after = thread.space.modules;
    const changes = [
      ['load', after, before],
      ['unload', before, after],
    ] as const;
    const hits = changes.flatMap(([event, has, lacks]) => {
      const paths = has.filter((module) => !lacks.includes(module) && !module.isPlacedByUser).map(({ path }) => path);
      const wanted = (spec: BreakpointSpec): string[] =>
        spec.kind === 'catch' && spec.event === event ? paths.filter((path) => spec.matching?.test(path) ?? true) : [];
      return this.breakpoints
        .caught(thread, '', (spec) => wanted(spec).length > 0)
        .map((hit) => ({ ...hit, detail: `${event}ed ${wanted(hit.breakpoint.spec).join(', ')}` }));
    });
    return hits.length > 0 ? { reason: 'breakpoint', hits, thread } : undefined;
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
    this.armSystemCalls(inferior);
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
    const { followChildren, followForkMode } = this.session.settings;
    let isFollowed = followChildren || followForkMode === 'child';
    for (const childThread of child.threadIds()) parent.outOfLine.bringBack(childThread, child);
    if (sharesMemory) {
      // With the traps out for the child, the parent's other threads must not run.
      this.host.haltAll();
      isFollowed = parent.live.separateChild(id, child, isFollowed);
    } else if (isFollowed) parent.sites.removeCopiesFrom(child);
    else child.detach(() => false);

    const followed = isFollowed ? this.follow(parent, child, sharesMemory) : undefined;
    if (!isFollowed) this.session.notify({ kind: 'child-released', pid: child.pid });
    if (followed && !followChildren) this.host.leave(parent);
    const witness = thread?.isAlive ? thread : [...(followed?.threads.values() ?? [])].at(0);
    if (!witness) return undefined;
    return this.caught(
      witness,
      `forked process ${child.pid}`,
      (spec) => spec.kind === 'catch' && spec.event === 'fork',
    );
  }

  private caught(thread: Thread, detail: string, isFor: (spec: BreakpointSpec) => boolean): Stop | undefined {
    const hits = this.breakpoints.caught(thread, detail, isFor);
    return hits.length > 0 ? { reason: 'breakpoint', hits, thread } : undefined;
  }

  private follow(parent: Inferior, child: LiveTarget, hasNewImage: boolean): Inferior | undefined {
    if (this.session.settings.followChildren && this.host.handOver(child, parent.isAttached)) return undefined;
    const inferior = new Inferior(
      child,
      this.session,
      parent.isAttached,
      hasNewImage ? undefined : parent.space.program?.binary,
    );
    this.session.notify({ kind: 'child-followed', inferior });
    for (const thread of inferior.threads.values()) this.session.notify({ kind: 'thread-created', thread });
    this.host.add(inferior);
    return inferior;
  }
}
