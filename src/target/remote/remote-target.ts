import { type Architecture, type CodeMode, registerNamed } from '../../arch/architecture.ts';
import { cached, lazy } from '../../support/cache.ts';
import { decodeUnsigned, encodeInteger } from '../../support/cursor.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { type AddressRange, contains } from '../../support/ranges.ts';
import { parseAuxiliaryVector } from '../auxiliary-vector.ts';
import { PatchedMemory } from '../patches.ts';
import { FAULT_SIGNALS, parseSignalInfo, type Signal } from '../signals.ts';
import type {
  ExitStatus,
  FileMapping,
  LiveTarget,
  RemoteFiles,
  ResumeAction,
  TargetEvent,
  ThreadId,
  Watch,
  WatchMethod,
} from '../target.ts';
import { ConnectionError } from './connection.ts';
import { chooseArchitecture, mapRegisters, readDescription, type RegisterMap } from './description.ts';
import { remoteFiles } from './files.ts';
import { type Image, loadImages, readMemoryMap } from './flash.ts';
import { RemoteMemory } from './memory.ts';
import { RemoteRegisters } from './registers.ts';
import { Resumer } from './resumer.ts';
import { parseStopReply, parseThreadId, signalName, type ThreadStopReply } from './stop-replies.ts';
import type { Stub } from './stub.ts';
import { RemoteThreads } from './threads.ts';
import { RemoteTraps } from './traps.ts';

const ALL_MEMORY: AddressRange = { start: 0n, end: 2n ** 64n };
/** The reply to a File-I/O request: it failed, with EINVAL. */
const NO_SEMIHOSTING = 'F-1,16';

/** One process, or one board, behind a stub. */
export class RemoteTarget implements LiveTarget {
  readonly live: LiveTarget = this;
  readonly arch: Architecture;
  readonly memory: PatchedMemory;
  readonly files: RemoteFiles;
  onEvents: (events: readonly TargetEvent[]) => void = () => {};
  private readonly raw: RemoteMemory;
  private readonly threads: RemoteThreads;
  private readonly traps: RemoteTraps;
  private readonly resumer: Resumer;
  private readonly registerMap: RegisterMap;
  private readonly registers = new Map<ThreadId, RemoteRegisters>();
  private readonly memoryMap = lazy(() => readMemoryMap(this.stub));
  private vector: ReadonlyMap<number, bigint> | undefined;
  private current: ThreadId;
  private state: 'stopped' | 'running' | 'gone' = 'stopped';
  private areThreadsStale = false;
  /** An interrupt has been sent, and its signal is not the program's. */
  private isInterrupted = false;

  /** `firstReply` says where the process is stopped. */
  constructor(
    private readonly stub: Stub,
    firstReply: string,
    program: { name: string; arch: Architecture } | undefined,
  ) {
    const reply = parseStopReply(firstReply, stub.has('native-signals'));
    if (reply?.kind !== 'stopped')
      throw new LodeError(
        reply
          ? `${stub.name} has no process to debug.`
          : `${stub.name} did not say why its program is stopped: it answered ${JSON.stringify(firstReply.slice(0, 40))}.`,
      );
    this.threads = new RemoteThreads(stub);
    this.current = this.threads.reported(reply.fields.get('thread'));
    this.threads.select(this.current);
    const description = readDescription(stub);
    this.arch = chooseArchitecture(description, stub, program);
    this.registerMap = mapRegisters(description, this.arch, stub.name);
    this.raw = new RemoteMemory(
      stub,
      () => this.auxiliaryVector().size > 0,
      () => this.checkIsStopped(),
    );
    this.memory = new PatchedMemory(this.raw);
    this.traps = new RemoteTraps(stub, this.arch, { patched: this.memory, raw: this.raw }, this.memoryMap);
    this.resumer = new Resumer(stub, this.threads);
    this.files = remoteFiles(stub, () => this.pid);
    this.threads.refresh(this.current);
    // A layout that does not fit is refused now, rather than misread later.
    this.registersOf(this.threadIds()[0]).wholeBlock();
    stub.connection.onActivity = () => this.deliver();
  }

  get pid(): number | undefined {
    return this.threads.pid;
  }

  get stepsRanges(): boolean {
    return this.resumer.supports('r');
  }

  /** Whether the stub found the process running, rather than started it. */
  isAttached(): boolean {
    return (
      this.stub.optional('qAttached', this.pid === undefined ? '' : `:${this.pid.toString(16)}`) !== '0' &&
      !this.stub.has('native-signals')
    );
  }

  checkIsNotRunning(): void {
    if (this.state === 'running') this.checkIsStopped();
  }

  private checkIsStopped(): void {
    if (this.state !== 'stopped')
      throw new LodeError(
        this.state === 'gone'
          ? 'The process has ended.'
          : 'The program is running, and a stub answers only while it is stopped.',
      );
  }

  threadIds(): ThreadId[] {
    return this.state === 'gone' ? [] : [...this.threads.names.keys()];
  }

  threadName(thread: ThreadId): string | undefined {
    return this.threads.names.get(thread);
  }

  private registersOf(thread: ThreadId): RemoteRegisters {
    this.checkIsStopped();
    return cached(
      this.registers,
      thread,
      () => new RemoteRegisters(this.stub, this.arch, this.registerMap, () => this.threads.select(thread)),
    );
  }

  readRegister(thread: ThreadId, register: number): Buffer | undefined {
    return this.registersOf(thread).read(register);
  }

  writeRegister(thread: ThreadId, register: number, bytes: Buffer, isSamePlace = false): void {
    const registers = this.registersOf(thread);
    registers.write(register, bytes);
    // The kernel would step a new pc back, to restart the system call that the thread was in.
    const call = register === this.arch.pc && !isSamePlace ? registerNamed(this.arch, 'orig_rax') : undefined;
    if (call && this.registerMap.sources.has(call.number)) registers.write(call.number, Buffer.alloc(call.size, 0xff));
  }

  private pcOf(thread: ThreadId): bigint {
    return decodeUnsigned(this.readRegister(thread, this.arch.pc) ?? Buffer.alloc(0), this.arch.littleEndian);
  }

  auxiliaryVector(): ReadonlyMap<number, bigint> {
    return (this.vector ??= parseAuxiliaryVector(this.stub.readObject('auxv') ?? Buffer.alloc(0), this.arch));
  }

  fileMappings(): FileMapping[] {
    return [];
  }

  writeMemory(address: bigint, bytes: Buffer): void {
    this.memory.write(address, bytes);
  }

  insertTrap(address: bigint, mode?: CodeMode): void {
    this.checkIsStopped();
    this.traps.insert(address, mode);
  }

  removeTrap(address: bigint): void {
    this.traps.remove(address);
  }

  forgetPatches(range: AddressRange): void {
    this.traps.forget(range, true);
  }

  setWatches(watches: readonly Watch[]): WatchMethod | undefined {
    this.traps.setWatches(watches);
    return watches.length > 0 ? { kind: 'the stub' } : undefined;
  }

  hasShadowStack(): boolean {
    return false;
  }

  /** Children are let go before anything above hears of them. */
  separateChild(): boolean {
    return false;
  }

  /** For when the stub has changed the target behind Lode's back, as a reset does. */
  forgetState(): void {
    this.raw.forget();
    this.registers.clear();
  }

  load(images: readonly Image[]): void {
    this.checkIsStopped();
    loadImages(this.stub, this.memory, this.memoryMap(), images);
    this.forgetState();
  }

  resume(actionFor: (thread: ThreadId) => ResumeAction | undefined): void {
    if (this.state !== 'stopped') return;
    const actions = new Map(this.threadIds().map((thread) => [thread, actionFor(thread)]));
    const [stepping] = [...actions].find(([, action]) => action?.step) ?? [];
    const { systemCall } = this.arch;
    // Another thread's stop would leave it unknown whether the step was made. But a system call may wait for them.
    const holdsOthers =
      stepping !== undefined &&
      actions.size > 1 &&
      !attempt(() => this.memory.read(this.pcOf(stepping), systemCall.length).equals(systemCall));
    if (holdsOthers)
      for (const [thread, action] of actions)
        if (thread !== stepping) actions.set(thread, this.resumer.hold(thread, action));
    this.traps.flush();
    this.resumer.send(actions);
    this.setState('running');
  }

  private setState(state: RemoteTarget['state']): void {
    this.state = state;
    this.forgetState();
    this.areThreadsStale = true;
    this.stub.connection.keepAlive(state === 'running');
  }

  private deliver(): void {
    const events = this.collect(0);
    if (events) this.onEvents(events);
  }

  /** Waits for the program to stop, and gives what it reports; `undefined` if it still runs at `deadline`. */
  private collect(deadline: number): TargetEvent[] | undefined {
    const { connection } = this.stub;
    while (this.state === 'running') {
      const packet = connection.receive(deadline)?.toString('latin1');
      if (packet === undefined) break;
      const events = attempt(
        () => this.interpret(packet),
        (error) => (this.state === 'stopped' && !(error instanceof ConnectionError) ? this.failed(error) : undefined),
      );
      if (events) return events;
    }
    if (connection.lostBecause && this.state !== 'gone') return this.ended({ lost: connection.silence('').message });
    return this.state === 'stopped' && this.areThreadsStale && deadline > 0 ? [] : undefined;
  }

  private failed({ message }: LodeError): TargetEvent[] {
    return [{ kind: 'refused', thread: this.current, message }];
  }

  private ended(status: ExitStatus): TargetEvent[] {
    this.setState('gone');
    if (!this.stub.isExtended) this.stub.close();
    return [{ kind: 'exited', status }];
  }

  /** Gives `undefined` where the program has been let run on. */
  private interpret(packet: string): TargetEvent[] | undefined {
    if (packet.startsWith('F')) {
      this.stub.connection.send(NO_SEMIHOSTING);
      return undefined;
    }
    const reply = parseStopReply(packet, this.stub.has('native-signals'));
    if (reply?.kind === 'exited') return this.ended(reply.status);
    this.setState('stopped');
    if (!reply)
      throw new LodeError(
        `${this.stub.name} did not run the program: it answered ${JSON.stringify(packet.slice(0, 40))}.`,
      );
    const { fields } = reply;
    const thread = (this.current = this.threads.reported(fields.get('thread')));
    this.registersOf(thread).expedite(reply.registers);
    if (fields.has('exec')) return this.replaceImage();
    if (fields.has('fork') || fields.has('vfork') || fields.has('vforkdone')) return this.releaseChild(fields);
    const isNew = !this.threads.names.has(thread);
    if (isNew) this.threads.refresh(thread);
    return [...(isNew ? [{ kind: 'thread-created' as const, thread }] : []), ...this.explain(thread, reply)];
  }

  private explain(thread: ThreadId, { signal: number, fields }: ThreadStopReply): TargetEvent[] {
    const name = number === 0 ? undefined : signalName(number, this.stub.has('native-signals'));
    const isStepping = this.resumer.isStepping(thread);
    if (this.isInterrupted && (name === undefined || name === 'SIGINT' || name === 'SIGSTOP')) {
      this.isInterrupted = false;
      return [];
    }
    const watched = fields.get('watch') ?? fields.get('rwatch') ?? fields.get('awatch');
    if (watched !== undefined || fields.get('reason') === 'watchpoint')
      return this.accessed(thread, watched, !fields.has('watch'), isStepping);
    if (name === undefined || name === 'SIGTRAP') {
      if (isStepping) return [{ kind: 'stepped', thread }];
      const pc = this.pcOf(thread);
      const behind = pc - BigInt(this.arch.remote.pcAfterTrap);
      const isBehind =
        behind !== pc && !fields.has('swbreak') && this.traps.has(behind, this.traps.has(pc) ? 'own' : undefined);
      if (isBehind)
        this.writeRegister(
          thread,
          this.arch.pc,
          encodeInteger(behind, this.arch.wordSize, this.arch.littleEndian),
          true,
        );
      // gdbserver may report a trap that was hit before it was removed.
      if (isBehind || this.traps.has(pc) || fields.has('swbreak') || fields.has('hwbreak'))
        return [{ kind: 'trap', thread }];
    }
    const signal = this.describeSignal(thread, name ?? 'SIGTRAP');
    this.resumer.reported(thread, signal);
    return [{ kind: 'signal', thread, signal }];
  }

  private describeSignal(thread: ThreadId, name: string): Signal {
    if (!FAULT_SIGNALS.includes(name)) return { name };
    this.threads.select(thread);
    const info = this.stub.readObject('siginfo');
    const described = info && attempt(() => parseSignalInfo(info, this.arch));
    return described?.name === name ? described : { name, fault: { address: undefined, isProtection: false } };
  }

  private accessed(thread: ThreadId, digits: string | undefined, reads: boolean, isStepping: boolean): TargetEvent[] {
    const { watched } = this.traps;
    const address = digits && /^[\da-f]+$/i.test(digits) ? BigInt(`0x${digits}`) : undefined;
    if (this.arch.remote.watchesStopEarly) {
      // The access has yet to be made, and would only stop again.
      this.traps.setWatches([]);
      this.resumer.send(
        new Map(this.threadIds().map((id) => [id, id === thread ? { step: true, deliverSignal: false } : undefined])),
      );
      const reply = this.stub.connection.receive(this.stub.connection.deadline());
      this.setState(reply ? 'stopped' : 'running');
      this.traps.setWatches(watched);
    }
    const hit = watched.filter((watch) => address === undefined || contains(watch, address));
    const accesses = (hit.length > 0 ? hit : watched).map(({ start, end }) => ({ start, end, reads }));
    return [{ kind: 'accessed', thread, accesses }, ...(isStepping ? [{ kind: 'stepped' as const, thread }] : [])];
  }

  /** A child inherits the traps, and would die of the first. One of vfork shares them with its parent until it has done. */
  private releaseChild(fields: ReadonlyMap<string, string>): undefined {
    const { threads, traps, current } = this;
    const child = parseThreadId(fields.get('fork') ?? fields.get('vfork'));
    if (child) {
      if (fields.has('fork')) threads.select(child.id, child.pid);
      traps.applyAll(false);
      this.stub.expectOk(`D;${child.pid?.toString(16)}`, 'let a child process go');
    }
    threads.select(current);
    if (!child) traps.applyAll(true);
    this.resumer.repeat(fields.has('vfork') ? current : undefined);
    this.setState('running');
  }

  private replaceImage(): TargetEvent[] {
    this.traps.forget(ALL_MEMORY, false);
    this.vector = undefined;
    this.threads.refresh(this.current);
    return [{ kind: 'exec', thread: this.current }];
  }

  halt(): TargetEvent[] {
    const { connection } = this.stub;
    let events = this.collect(0);
    if (this.state === 'running') {
      this.isInterrupted = true;
      connection.interrupt();
      events = this.collect(connection.deadline());
      if (!events)
        throw new ConnectionError(`${connection.silence('the interrupt').message} The program is still running.`);
    }
    if (this.state !== 'stopped' || !this.areThreadsStale) return events ?? [];
    this.areThreadsStale = false;
    return [
      ...(events ?? []),
      ...(attempt(() => this.threads.refresh(this.current))
        ? [{ kind: 'thread-created' as const, thread: this.current }]
        : []),
    ];
  }

  runAlone(thread: ThreadId, action: ResumeAction, deadline: number): TargetEvent[] {
    this.resume((id) => (id === thread ? action : undefined));
    return this.collect(deadline) ?? this.halt().filter(({ kind }) => kind !== 'thread-created');
  }

  saveThread(thread: ThreadId): () => void {
    const block = this.registersOf(thread).wholeBlock();
    const restoreSignals = this.resumer.setAside(thread);
    return () => {
      restoreSignals();
      this.threads.select(thread);
      this.stub.expectOk(`G${block.replaceAll('x', '0')}`, 'restore the registers');
      this.forgetState();
    };
  }

  detach(): void {
    attempt(() => {
      this.checkIsStopped();
      this.traps.removeAll();
      this.stub.request(this.pid === undefined ? 'D' : `D;${this.pid.toString(16)}`);
    });
    this.ended({ code: 0 });
  }

  kill(): void {
    // `k` has no reply, since the stub may be gone.
    attempt(
      () =>
        (this.state === 'stopped' &&
          this.pid !== undefined &&
          this.stub.optional('vKill', `;${this.pid.toString(16)}`)) ||
        this.stub.connection.send('k'),
    );
    this.ended({ code: 0 });
  }
}
