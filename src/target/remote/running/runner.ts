import { hasSystemCall } from '../../../arch/architecture.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import type { AddressRange } from '../../../support/ranges.ts';
import type { ExitStatus, Target, TargetEvent, ThreadId, Recording, ResumeAction } from '../../target.ts';
import { ConnectionError } from '../link.ts';
import { isRefusal, STOP_REPLY } from '../replies.ts';
import { beginExclusiveStep, type ExclusiveStep } from './exclusive-step.ts';
import { HISTORY_BEGINS, type Rewind, rewind } from './rewinding.ts';
import { explainStop, signalOf, type StoppedTarget } from './stop-reader.ts';
import { parseStopReply, parseThreadId, type ThreadStopReply } from './stop-replies.ts';

export interface RunnableTarget extends StoppedTarget, Pick<Target, 'memory'> {
  readonly recording: Recording | undefined;
  /** Forgets memory and registers. */
  forgetState(): void;
  /** Forgets what held for the program before an exec. */
  forgetImage(): void;
  /** Takes in the registers that came with a stop reply. */
  expedite(thread: ThreadId, registers: ThreadStopReply['registers']): void;
}

const ALL_MEMORY: AddressRange = { start: 0n, end: 2n ** 64n };
const FILE_IO_REQUEST = /^F[a-z]+(,|$)/;
/** The reply to one: it failed, with EINVAL. */
const NO_SEMIHOSTING = 'F-1,16';
/** QEMU's refusal to go back from the first instruction. */
const NO_HISTORY = 'E14';
/** Keep-alives may hold up the wait for a halt by this many timeouts. They go on for ever if the CPU cannot be halted. */
const MAX_HALT_EXTENSIONS = 3;

const answersResume = (packet: string): boolean => packet === '' || isRefusal(packet) || STOP_REPLY.test(packet);

/** Lets a stub's program run, and turns what the stub then sends into events. */
export class Runner {
  state: 'stopped' | 'running' | 'gone' = 'stopped';
  private areThreadsStale = false;
  /** An interrupt has been sent, and its signal is not the program's. */
  private isInterrupted = false;
  private rewinding: Rewind | undefined;
  private exclusive: ExclusiveStep | undefined;

  constructor(private readonly target: RunnableTarget) {}

  resume(actions: Map<ThreadId, ResumeAction | undefined>): void {
    const { target } = this;
    const { threads, traps, resumer, memory, arch } = target;
    const [stepping] = [...actions].find(([, action]) => action?.step) ?? [];
    if (stepping !== undefined && !threads.isOnCpu(stepping))
      throw new LodeError('This task is switched out, so it cannot take a step until the scheduler runs it.');
    traps.flush();
    traps.sendConditions();
    this.rewinding = target.recording?.journey?.isBackwards
      ? rewind(target, stepping ?? threads.current, stepping !== undefined)
      : undefined;
    if (this.rewinding) return void this.rewindOn(this.rewinding);
    // Another thread's stop would leave it unknown whether the step was made. But a system call may wait for them.
    const holdsOthers =
      stepping !== undefined &&
      actions.size > 1 &&
      !attempt(() => hasSystemCall(arch, memory.read(target.pcOf(stepping), arch.systemCall.length)));
    if (holdsOthers)
      for (const [thread, action] of actions)
        if (thread !== stepping) actions.set(thread, resumer.hold(thread, action));
    this.exclusive = stepping === undefined ? undefined : beginExclusiveStep(target, stepping);
    if (this.exclusive) actions.set(stepping!, { step: false, deliverSignal: actions.get(stepping!)!.deliverSignal });
    resumer.send(actions);
    this.setState('running');
  }

  private setState(state: Runner['state']): void {
    const { connection } = this.target.stub;
    this.state = state;
    this.target.forgetState();
    this.areThreadsStale = true;
    connection.awaitsStop = state === 'running';
    connection.keepAlive(state === 'running');
  }

  /** Waits for the program to stop, and gives what it reports; `undefined` if it still runs at `deadline`. */
  collect(deadline: number): TargetEvent[] | undefined {
    const { connection } = this.target.stub;
    while (this.state === 'running') {
      const packet = connection.receive(deadline)?.toString('latin1');
      if (packet === undefined) break;
      const events = attempt(
        () => this.interpret(packet),
        (error) => (this.state === 'stopped' && !connection.lostBecause ? this.failed(error) : undefined),
      );
      if (events) return events;
    }
    if (connection.lostBecause && this.state !== 'gone') return this.end({ lost: connection.silence('').message });
    return this.state === 'stopped' && this.areThreadsStale && deadline > 0 ? [] : undefined;
  }

  private failed({ message }: LodeError): TargetEvent[] {
    return [{ kind: 'refused', thread: this.target.threads.current, message }];
  }

  end(status: ExitStatus): TargetEvent[] {
    const { stub } = this.target;
    this.setState('gone');
    if (!stub.isExtended) stub.close();
    return [{ kind: 'exited', status }];
  }

  /** Gives `undefined` where the program runs on. */
  private interpret(packet: string): TargetEvent[] | undefined {
    const { stub, threads } = this.target;
    if (FILE_IO_REQUEST.test(packet)) stub.connection.post(NO_SEMIHOSTING);
    if (!answersResume(packet)) return undefined;
    const reply = parseStopReply(packet, stub.has('native-signals'));
    if (reply?.kind === 'exited') return this.end(reply.status);
    this.setState('stopped');
    if (!reply && this.rewinding && packet === NO_HISTORY) throw new LodeError(HISTORY_BEGINS);
    if (!reply)
      throw new LodeError(`${stub.name} did not run the program: it answered ${JSON.stringify(packet.slice(0, 40))}.`);
    const { fields } = reply;
    const thread = threads.reported(fields.get('thread'));
    this.target.expedite(thread, reply.registers);
    if (fields.has('exec')) return this.replaceImage();
    if (fields.has('fork') || fields.has('vfork') || fields.has('vforkdone')) return this.releaseChild(fields);
    const isNew = !threads.has(thread);
    if (isNew) threads.refresh();
    const events = this.explain(thread, reply);
    return events && isNew ? [{ kind: 'thread-created', thread }, ...events] : events;
  }

  private explain(thread: ThreadId, reply: ThreadStopReply): TargetEvent[] | undefined {
    const { target, exclusive } = this;
    this.exclusive = undefined;
    exclusive?.end();
    const isAtExit = exclusive?.thread === thread && exclusive.exits.includes(target.pcOf(thread));
    if (isAtExit && signalOf(reply, target.stub) === 'SIGTRAP') return [{ kind: 'stepped', thread }];
    if (this.isInterrupted && [undefined, 'SIGINT', 'SIGSTOP'].includes(signalOf(reply, target.stub))) {
      this.isInterrupted = false;
      return [];
    }
    const events = this.rewinding
      ? this.rewindOn(this.rewinding, reply)
      : explainStop(target, thread, reply, () => this.stepPastWatch(thread));
    return events?.filter(({ kind }) => kind !== 'accessed' || !target.recording?.journey?.isLooking);
  }

  private rewindOn(rewinding: Rewind, reply?: ThreadStopReply): TargetEvent[] | undefined {
    const next = reply ? rewinding.next(reply) : rewinding.next();
    if (next.done) return next.value;
    // An interrupt that came between two packets has been lost on the stub.
    if (this.isInterrupted && reply) {
      this.isInterrupted = false;
      return [];
    }
    this.target.stub.connection.post(next.value);
    this.setState('running');
    return undefined;
  }

  /** Makes the access that a watchpoint has stopped before, and that would only stop again. */
  private stepPastWatch(thread: ThreadId): void {
    const { stub, threads, traps, resumer } = this.target;
    const { connection } = stub;
    const { watched } = traps;
    traps.setWatches([]);
    traps.flush();
    const exclusive = beginExclusiveStep(this.target, thread);
    resumer.send(
      new Map(threads.ids().map((id) => [id, id === thread ? { step: !exclusive, deliverSignal: false } : undefined])),
    );
    const deadline = connection.deadline();
    let packet = connection.receive(deadline);
    while (packet && !answersResume(packet.toString('latin1'))) packet = connection.receive(deadline);
    if (!packet) connection.close('it did not finish a single step');
    this.setState('stopped');
    exclusive?.end();
    traps.setWatches(watched);
  }

  /** A child inherits the traps, and would die of the first. One of vfork shares them with its parent until it has done. */
  private releaseChild(fields: ReadonlyMap<string, string>): undefined {
    const { stub, threads, traps, resumer } = this.target;
    const child = parseThreadId(fields.get('fork') ?? fields.get('vfork'));
    if (child) {
      // Each process has its own debug registers, even where they share memory.
      threads.select(child.id, child.pid);
      traps.unwatch();
      if (fields.has('vfork')) threads.select(threads.current);
      traps.applyAll(false);
      stub.expectOk(`D;${child.pid?.toString(16)}`, 'let a child process go');
    }
    threads.select(threads.current);
    if (!child) traps.applyAll(true);
    resumer.repeat(fields.has('vfork') ? threads.current : undefined);
    this.setState('running');
  }

  private replaceImage(): TargetEvent[] {
    const { traps, threads } = this.target;
    traps.forget(ALL_MEMORY, false);
    threads.refresh();
    this.target.forgetImage();
    return [{ kind: 'exec', thread: threads.current }];
  }

  private interrupt(): TargetEvent[] {
    const { connection } = this.target.stub;
    this.isInterrupted = true;
    connection.interrupt();
    for (let extensions = 0; extensions <= MAX_HALT_EXTENSIONS; extensions++) {
      const { lastSignOfLife } = connection;
      const events = this.collect(connection.deadline());
      if (events) return events;
      if (connection.lastSignOfLife === lastSignOfLife) break;
    }
    throw new ConnectionError(`${connection.silence('the interrupt').message} The program is still running.`);
  }

  halt(): TargetEvent[] {
    const { threads } = this.target;
    let events = this.collect(0) ?? [];
    if (this.state === 'running') events = this.interrupt();
    if (this.state !== 'stopped' || !this.areThreadsStale) return events;
    this.areThreadsStale = false;
    return attempt(() => threads.refresh()) ? [...events, { kind: 'thread-created', thread: threads.current }] : events;
  }
}
