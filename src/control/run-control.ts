// Running is written once, above `Target`. `RunControl` resumes the threads, takes the target's events one at a time,
// and stops everything at the first that the user should see. It asks breakpoints/ what a trap means, stepping/ and
// reverse/ for a step's next move, watching/ about watched memory, and modules/ what is loaded.
import { attempt, describeError, Interrupted, LodeError } from '../support/errors.ts';
import { interruptHandled, isInterruptPending, uninterrupted } from '../support/interruption/interruption.ts';
import { finishInSlices, stepsAwaitedBy } from '../support/interruption/long-work.ts';
import { repairedPlace } from '../symbols/code/places.ts';
import type { ResumeAction, TargetEvent } from '../target/target.ts';
import type { MachineCall } from '../values/program-state.ts';
import type { Value } from '../values/value.ts';
import type { BreakpointTable } from './breakpoints/breakpoint-table.ts';
import { CompiledConditions } from './breakpoints/compiled/compiled-conditions.ts';
import { type ThreadAtTrap, TrapPassage } from './breakpoints/trap-passage.ts';
import { type CallHost, callInThread } from './call-runner.ts';
import type { Inferior, Session } from './inferior.ts';
import { ProcessEvents, type ProcessHost } from './process-events.ts';
import { reachedBackwards } from './reverse/journeys.ts';
import { ActivePlan, type Plan, type PlanResult } from './stepping/plan.ts';
import type { BreakpointHit, Stop, ThreadStop } from './stop.ts';
import type { Thread } from './thread.ts';
import type { AccessEvent, Watchpoints } from './watching/watchpoints.ts';

export interface ControlHooks extends Pick<ProcessHost, 'handOver'> {
  /** A process has new modules. A promise holds the program until it settles. */
  modulesChanged(inferior: Inferior): Promise<void> | undefined;
  /** The program has ended while no run was waiting for it. */
  endedAtRest(stop: Stop): void;
}

export interface RunRequest {
  /** The thread that the command is about. */
  readonly thread: Thread;
  readonly plan?: Plan;
  /** Keep the other threads stopped. */
  readonly alone: boolean;
}

interface Run extends Omit<RunRequest, 'plan'> {
  alone: boolean;
  plan: ActivePlan | undefined;
  readonly finish: (stop: Stop) => void;
}

/** Runs processes until something stops one, and then stops them all. */
export class RunControl {
  readonly inferiors: Inferior[] = [];
  readonly compiled: CompiledConditions;
  private run: Run | undefined;
  private readonly events: [Inferior, TargetEvent][] = [];
  /** Stops that happened while the program was being stopped for another. Each is reported in its turn. */
  private deferred: Stop[] = [];
  private readonly unbound = new WeakSet<Inferior>();
  private readonly passage = new TrapPassage();
  private readonly processEvents: ProcessEvents;
  private isHalted = true;
  private isWaiting = false;
  private isJudging = false;

  constructor(
    private readonly session: Session,
    private readonly breakpoints: BreakpointTable,
    private readonly watchpoints: Watchpoints,
    private readonly hooks: ControlHooks,
  ) {
    this.compiled = new CompiledConditions(breakpoints, this.inferiors, () => this.haltAll());
    this.processEvents = new ProcessEvents(session, breakpoints, watchpoints, {
      haltAll: () => this.haltAll(),
      add: (child) => this.add(child),
      leave: (inferior) => this.leave(inferior),
      modulesChanged: (inferior) => this.modulesChanged(inferior),
      handOver: (child, isAttached) => hooks.handOver(child, isAttached),
    });
  }

  get isRunning(): boolean {
    return this.run !== undefined;
  }

  get soleRunner(): Thread | undefined {
    return this.run?.alone ? this.run.thread : undefined;
  }

  /** Takes charge of a process whose threads are stopped. `early` is what it reported before. */
  add(inferior: Inferior, early: readonly TargetEvent[] = []): void {
    this.inferiors.push(inferior);
    inferior.live.onWarning = (message): void => this.session.binaries.context.diagnostics.warn(message);
    inferior.live.onEvents = (events) => {
      for (const event of events) this.events.push([inferior, event]);
      this.guarded(() => (this.run ? this.advance() : this.absorbEvents()));
      const ending =
        this.run || this.inferiors.length > 0
          ? undefined
          : this.deferred.splice(0).find(({ reason }) => reason === 'exited');
      if (ending) this.hooks.endedAtRest(ending);
    };
    uninterrupted(() => {
      inferior.watchLoader();
      if (this.run) this.processEvents.armSystemCalls(inferior);
      this.breakpoints.bindAll(inferior.space, inferior.sites);
      for (const event of early) this.events.push([inferior, event]);
      if (!this.run) this.absorbEvents();
      this.rest();
    });
  }

  resume({ thread, plan, alone }: RunRequest): Promise<Stop> {
    if (this.run) throw new LodeError('The program is already running.');
    return new Promise((finish) => {
      this.deferred = this.deferred.filter((stop) => stop.reason === 'exited' || stop.thread.isAlive);
      const waiting = this.deferred.findIndex((stop) => !alone || stop.reason === 'exited' || stop.thread === thread);
      if (waiting >= 0) return finish(this.deferred.splice(waiting, 1)[0]);
      const run: Run = (this.run = { thread, alone, plan: plan && new ActivePlan(thread, plan), finish });
      this.guarded(() => {
        this.bindWhatIsLeft();
        for (const inferior of this.inferiors) this.processEvents.armSystemCalls(inferior);
        this.watchpoints.refresh(thread);
        this.compiled.runBegins();
        // The thread may have further places to pass at this very address.
        const stop = this.conclude(thread, run.plan?.advance(), thread.place?.view ?? Infinity);
        if (stop) this.stop(stop);
        else this.advance();
      });
    });
  }

  pause(): void {
    const { run } = this;
    if (!run) return;
    // A target that cannot be stopped throws here, and the run goes on.
    this.haltAll();
    this.guarded(() => this.stop({ reason: 'pause', thread: run.thread }));
  }

  /** Runs `action` with every thread stopped. If the program was running it goes on, and notices nothing. */
  whileHalted<T>(action: () => T): T {
    if (!this.run) return uninterrupted(action);
    this.haltAll();
    if (this.isJudging) return uninterrupted(action);
    try {
      return uninterrupted(action);
    } finally {
      this.guarded(() => this.advance());
    }
  }

  /** Runs a script in the middle of a hit. It may look at any thread and change breakpoints, and the run goes on only after it. */
  holdingStill<T>(action: () => T): T {
    this.haltAll();
    this.isJudging = true;
    try {
      return action();
    } finally {
      this.isJudging = false;
    }
  }

  /** Calls one of the program's functions, at a stop or from a breakpoint's condition. */
  call(thread: Thread, call: MachineCall): Value {
    const host: CallHost = {
      haltAll: () => this.haltAll(),
      librariesChanged: ({ inferior }) => {
        if (inferior.updateModules()) this.breakpoints.bindAll(inferior.space, inferior.sites);
      },
      absorb: ({ inferior }, event) => {
        // A run that waits for the program must hear of its end in the usual way.
        if (this.run && event.kind === 'exited') return void this.events.push([inferior, event]);
        const stop = this.handle(inferior, event);
        if (stop?.reason === 'exited') this.hooks.endedAtRest(stop);
        else if (stop) this.deferred.push(stop);
      },
    };
    try {
      return uninterrupted(() => callInThread(thread, call, host));
    } finally {
      this.rest();
    }
  }

  /** Ends a launched process and lets an attached one go, or does the one that `how` says to all. */
  release(how?: 'kill' | 'detach'): void {
    uninterrupted(() => this.releaseAll(how));
  }

  private releaseAll(how: 'kill' | 'detach' | undefined): void {
    const { run } = this;
    for (const inferior of this.inferiors) attempt(() => inferior.undoCall?.());
    attempt(() => this.pause());
    // A stub that cannot be stopped is left as it is.
    if (this.run)
      run?.finish({
        reason: 'exited',
        inferior: run.thread.inferior,
        status: { lost: 'The program could not be stopped, and Lode has left it.' },
      });
    [this.run, this.isHalted] = [undefined, true];
    this.deferred = [];
    for (const inferior of this.inferiors.slice()) {
      if ((how ?? (inferior.isAttached ? 'detach' : 'kill')) === 'kill') inferior.live.kill();
      else inferior.live.detach((id) => this.processEvents.takeSignal(inferior.threads.get(id)));
      this.remove(inferior);
    }
  }

  /** Detaches one process in the middle of a run, which goes on in the others. */
  private leave(inferior: Inferior): void {
    const { run } = this;
    this.haltAll();
    if (run?.thread.inferior === inferior) {
      run.plan?.end();
      [run.plan, run.alone] = [undefined, false];
    }
    const unheard = this.events.flatMap(([owner, event]) => (owner === inferior ? [event] : []));
    for (const event of unheard) if (event.kind === 'fork') event.child.detach(() => false);
    inferior.live.detach(
      (id) =>
        unheard.some((event) => event.kind === 'signal' && event.thread === id) ||
        this.processEvents.takeSignal(inferior.threads.get(id)),
    );
    this.remove(inferior);
    this.session.notify({ kind: 'parent-released', inferior });
  }

  private remove(inferior: Inferior): void {
    this.inferiors.splice(this.inferiors.indexOf(inferior), 1);
    this.breakpoints.drop(inferior.space);
    this.watchpoints.drop(inferior);
    inferior.threads.clear();
  }

  /** A fault of Lode's own must not leave the program running with nobody waiting for it. */
  private guarded(action: () => void): void {
    uninterrupted(() => {
      try {
        action();
      } catch (error) {
        const { run } = this;
        if (!run) throw error;
        const { thread } = run;
        this.stop(
          error instanceof Interrupted
            ? { reason: 'pause', thread }
            : { reason: 'step', thread, note: describeError(error) },
        );
      }
    });
  }

  private advance(): void {
    while (this.run && !this.isWaiting) {
      const next = this.events.shift();
      if (!next && this.resumeThreads(this.run)) return;
      const stop = next && this.handle(...next);
      if (stop) return this.stop(stop);
    }
  }

  private stop(cause: Stop): void {
    const run = this.run!;
    this.run = undefined;
    this.isWaiting = false;
    this.haltAll();
    if (run.plan?.thread.isAlive || this.inferiors.includes(run.thread.inferior)) run.plan?.end();
    this.absorbEvents();
    // Another thread can end the process while it is being stopped.
    const survivor = this.inferiors.flatMap(({ threads }) => [...threads.values()]).at(0);
    let stop = cause;
    if (cause.reason !== 'exited' && !cause.thread.isAlive) {
      const isAboutThread = cause.reason === 'breakpoint' || cause.reason === 'signal';
      stop = survivor
        ? { ...(isAboutThread ? { reason: 'pause' } : cause), thread: survivor }
        : (this.deferred.findLast(({ reason }) => reason === 'exited') ?? cause);
    }
    for (const inferior of this.inferiors) this.watchpoints.warnOfMisses(inferior);
    if (stop.reason === 'exited') this.deferred = [];
    else if (stop.reason === 'breakpoint') this.retireTemporary(stop.hits);
    this.rest();
    // The interrupt has done its work, and must not hit the report of this stop too.
    if (isInterruptPending()) void interruptHandled().then(() => run.finish(stop));
    else run.finish(stop);
  }

  private rest(): void {
    if (!this.run) for (const { live } of this.inferiors) live.rest?.();
  }

  private retireTemporary(hits: readonly BreakpointHit[]): void {
    for (const { breakpoint } of hits.filter((hit) => hit.breakpoint.options.isTemporary)) {
      this.breakpoints.delete(breakpoint);
      this.watchpoints.remove(breakpoint);
      this.session.notify({ kind: 'breakpoint-deleted', breakpoint });
    }
  }

  /** Deals with events while no run waits for them. */
  private absorbEvents(): void {
    for (let next = this.events.shift(); next; next = this.events.shift()) {
      const stop = next[1].kind === 'trap' || next[1].kind === 'stepped' ? undefined : this.handle(...next);
      if (stop) this.deferred.push(stop);
    }
  }

  private haltAll(): void {
    if (this.isHalted) return this.compiled.withdraw();
    for (const inferior of this.inferiors) {
      for (const event of inferior.live.halt()) this.events.push([inferior, event]);
      inferior.generation++;
      this.passage.bringAllBack(inferior);
    }
    this.isHalted = true;
    this.compiled.withdraw();
    this.passage.putTrapBack();
  }

  private handle(inferior: Inferior, event: TargetEvent): Stop | undefined {
    inferior.generation++;
    if (!this.inferiors.includes(inferior)) return undefined;
    if (event.kind === 'exec') this.passage.forgetTrap();
    if (this.passage.isTrapOut) this.haltAll();
    if (event.kind === 'exited') return this.processExited(inferior, event);
    if (event.kind === 'thread-created' || event.kind === 'thread-exited') return this.threadsChanged(inferior);
    if (event.kind === 'exec') return this.imageReplaced(inferior);
    const thread = inferior.threads.get(event.thread);
    if (event.kind === 'refused') return thread && { reason: 'step', note: event.message, thread };
    if (event.kind === 'fork') return this.processEvents.forked(inferior, thread, event);
    // Only SIGKILL takes a stopped thread away, and the process's end is reported next.
    if (!thread || attempt(() => thread.pc) === undefined) return undefined;
    if (['signal', 'stepped', 'system-call'].includes(event.kind)) this.passage.bringBack(inferior, thread.id);
    if (event.kind === 'signal') this.compiled.signalled(thread);
    if (event.kind === 'system-call') return this.processEvents.calledSystem(thread, event);
    if (event.kind === 'signal') return this.processEvents.signalled(thread, event);
    if (event.kind === 'accessed')
      return this.watchHits(thread, () => this.watchpoints.accessed(thread, event, this.queuedAccesses(inferior)));
    return this.arrived(thread, event.kind === 'stepped');
  }

  private queuedAccesses(inferior: Inferior): AccessEvent[] {
    return this.events.flatMap(([owner, event]) => (owner === inferior && event.kind === 'accessed' ? [event] : []));
  }

  /** Watched values are compared, and their watches moved, with every thread stopped. */
  private watchHits(thread: Thread, find: () => BreakpointHit[]): Stop | undefined {
    this.haltAll();
    const hits = thread.isAlive ? find() : [];
    return hits.length > 0 ? { reason: 'breakpoint', hits, thread } : undefined;
  }

  private arrived(thread: Thread, hasStepped: boolean): Stop | undefined {
    const { inferior, pc } = thread;
    const plan = this.run?.plan?.thread === thread ? this.run.plan : undefined;
    // A repeating instruction takes many steps without moving, and reaches its breakpoints only once.
    const hasMoved = !hasStepped || thread.settledAt !== pc;
    this.passage.settle(thread, pc);
    thread.place = undefined;
    const { modules } = inferior.space;
    const isAtLoader = hasMoved && inferior.sites.has(pc, 'loader');
    if (isAtLoader && this.breakpoints.all().some(({ options }) => options.isHardware)) this.haltAll();
    if (isAtLoader && inferior.updateModules()) {
      inferior.watchLoader();
      this.modulesChanged(inferior);
      const caught = this.processEvents.librariesChanged(thread, modules);
      if (caught) return caught;
    }
    const expiry = inferior.sites.has(pc, 'watch-scope')
      ? this.watchHits(thread, () => this.watchpoints.frameReturned(thread))
      : undefined;
    if (expiry) return expiry;
    const isAwaited = plan?.isMoveDone(pc, hasStepped, hasMoved);
    return this.conclude(thread, isAwaited ? plan?.advance() : undefined, hasMoved ? -Infinity : Infinity);
  }

  /** Weighs a finished plan against the breakpoints that lie on the way to its place. */
  private conclude(thread: Thread, result: PlanResult | undefined, afterView: number): ThreadStop | undefined {
    const reached =
      afterView === Infinity
        ? undefined
        : thread.inferior.live.recording?.journey
          ? reachedBackwards(this.breakpoints, thread, afterView, result?.place)
          : this.breakpoints.reached(thread, afterView, result?.place?.view ?? Infinity);
    const { pc } = thread;
    if (!reached && afterView === -Infinity) this.compiled.passed(thread, pc);
    if (!reached && !result) return undefined;
    const module = thread.space.moduleAt(pc);
    const code = result && !reached && !result.place ? module?.codeAt(pc) : undefined;
    thread.place = reached
      ? reached.place
      : (result?.place ?? (module && code && repairedPlace(code, module.linkAddress(pc))));
    this.passage.settle(thread, pc);
    const returned = result?.returned;
    return reached
      ? { reason: 'breakpoint', hits: reached.hits, thread, returned }
      : { reason: 'step', note: result?.note, thread, returned };
  }

  private modulesChanged(inferior: Inferior): void {
    // A large library takes seconds to index. The program waits for that, in this run or the next, and nothing else does.
    this.unbound.add(inferior);
    const { run } = this;
    const bind = (): void => this.breakpoints.bindAll(inferior.space, inferior.sites);
    if (!run) uninterrupted(bind);
    const indexing = run && stepsAwaitedBy(bind);
    if (indexing) return this.holdUntil(finishInSlices(indexing, () => this.run !== run));
    this.unbound.delete(inferior);
    if (this.watchpoints.hasUnarmed) {
      this.haltAll();
      for (const thread of [...inferior.threads.values()].slice(0, 1)) this.watchpoints.refresh(thread);
    }
    const waiting = this.hooks.modulesChanged(inferior);
    if (waiting && run) this.holdUntil(waiting);
  }

  private bindWhatIsLeft(): void {
    for (const inferior of this.inferiors)
      if (!this.isWaiting && this.unbound.has(inferior)) this.modulesChanged(inferior);
  }

  private holdUntil(waiting: Promise<void>): void {
    const { run } = this;
    this.isWaiting = true;
    void waiting.then(() => {
      if (this.run !== run) return;
      this.isWaiting = false;
      this.guarded(() => {
        this.bindWhatIsLeft();
        this.advance();
      });
    });
  }

  private threadsChanged(inferior: Inferior): Stop | undefined {
    inferior.updateThreads();
    this.compiled.threadsChanged(inferior);
    const { run } = this;
    if (!run || run.thread.isAlive || run.thread.inferior !== inferior || !(run.plan || run.alone)) return undefined;
    // If the whole process is ending, its exit says it better.
    this.haltAll();
    if (inferior.target.threadIds().length === 0) return undefined;
    return { reason: 'step', note: `Thread ${run.thread.number} exited before the step ended.`, thread: run.thread };
  }

  private processExited(inferior: Inferior, { status }: TargetEvent & { kind: 'exited' }): Stop | undefined {
    const { run } = this;
    inferior.updateThreads();
    this.remove(inferior);
    if (this.inferiors.length === 0) return { reason: 'exited', inferior, status };
    this.session.notify({ kind: 'process-exited', inferior, status });
    if (run?.thread.inferior !== inferior || !(run.plan || run.alone)) return undefined;
    return { reason: 'step', note: `Process ${inferior.target.pid} exited before the step ended.`, thread: run.thread };
  }

  private imageReplaced(inferior: Inferior): Stop | undefined {
    const { run } = this;
    // The plan's traps went with the old memory, and there is nothing left to step through.
    if (run?.thread.inferior === inferior) [run.plan, run.alone] = [undefined, false];
    return this.processEvents.imageReplaced(inferior);
  }

  /** Lets the stopped threads go on. Returns false if getting ready to turned up events, which come first. */
  private resumeThreads(run: Run): boolean {
    const isHeld = (thread: Thread): boolean => run.alone && thread !== run.thread;
    const isStepping = (thread: Thread): boolean => run.plan?.thread === thread && run.plan.wantsInstruction;
    const isSingleStep = run.plan?.wantsInstruction;
    if (isSingleStep ? this.compiled.isInstalled : this.compiled.isDue(this.isHalted)) {
      this.haltAll();
      if (this.events.length > 0) return false;
      if (!isSingleStep) this.compiled.install();
    }
    const passing = this.passage.prepare(isHeld, isStepping, this.isHalted);
    if (passing) return this.passInPlace(passing);
    this.isHalted = false;
    for (const inferior of this.inferiors) {
      inferior.generation++;
      this.compiled.inStubs.update(inferior);
      inferior.live.resume((id): ResumeAction | undefined => {
        const thread = inferior.threads.get(id);
        if (thread ? isHeld(thread) : run.alone) return undefined;
        if (thread) thread.place = undefined;
        const step = thread !== undefined && isStepping(thread);
        return {
          step,
          range: step ? run.plan?.range : undefined,
          deliverSignal: this.processEvents.takeSignal(thread),
        };
      });
    }
    return true;
  }

  private passInPlace(passing: ThreadAtTrap): boolean {
    this.haltAll();
    if (this.events.length > 0) return false;
    const { thread } = passing;
    this.passage.takeTrapOut(passing);
    this.isHalted = false;
    thread.inferior.live.resume((id) =>
      id === thread.id ? { step: true, deliverSignal: this.processEvents.takeSignal(thread) } : undefined,
    );
    return true;
  }
}
