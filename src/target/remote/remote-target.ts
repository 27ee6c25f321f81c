import { type Architecture, type CodeMode, registerNamed } from '../../arch/architecture.ts';
import { architectureCalled } from '../../arch/known.ts';
import { systemCallFacts } from '../../arch/waiting-calls.ts';
import { cached, lazy } from '../../support/cache.ts';
import { now } from '../../support/clock.ts';
import { decodeUnsigned } from '../../support/cursor.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { isInterruptPending } from '../../support/interruption/interruption.ts';
import { type Memory, type MemoryKind, PAGE_SIZE } from '../../support/memory.ts';
import { type AddressRange, alignUp } from '../../support/ranges.ts';
import { parseAuxiliaryVector } from '../auxiliary-vector.ts';
import { PatchedMemory } from '../patches.ts';
import type {
  FileMapping,
  LiveTarget,
  Recording,
  RemoteFiles,
  ResumeAction,
  TargetEvent,
  ThreadId,
  Watch,
  WatchMethod,
} from '../target.ts';
import { STILL_RUNNING } from './connection.ts';
import { remoteFiles } from './files.ts';
import { type Image, loadImages } from './memory/flash.ts';
import { kindOfMemory, type KnownMemory } from './memory/memory-kinds.ts';
import { readMemoryMap } from './memory/memory-map.ts';
import { RemoteMemory } from './memory/memory.ts';
import { remoteSystem } from './process-folder.ts';
import { chooseArchitecture, readDescription } from './registers/description.ts';
import { mapRegisters, type RegisterMap } from './registers/register-map.ts';
import { RemoteRegisters } from './registers/registers.ts';
import { agentExpression } from './running/agent-expression.ts';
import { Resumer } from './running/resumer.ts';
import { type RunnableTarget, Runner } from './running/runner.ts';
import { parseStopReply } from './running/stop-replies.ts';
import { offerSymbols } from './running/symbol-requests.ts';
import { RemoteThreads } from './running/threads.ts';
import { RemoteTraps } from './running/traps.ts';
import type { Stub } from './stub.ts';

/** How long a call's wait may keep an interrupt waiting. */
const WAIT_SLICE_MS = 50;

/** What the user's files say of the target. */
export interface Expectations extends KnownMemory {
  readonly program: { readonly name: string; readonly arch: Architecture } | undefined;
  addressOf(symbol: string): bigint | undefined;
}

/** One process, or one board, behind a stub. */
export class RemoteTarget implements LiveTarget, RunnableTarget {
  readonly live: LiveTarget = this;
  arch: Architecture;
  readonly memory: Memory;
  readonly memoryOf: LiveTarget['memoryOf'];
  readonly files: RemoteFiles;
  readonly system: LiveTarget['system'];
  readonly recording: Recording | undefined;
  readonly threads: RemoteThreads;
  readonly traps: RemoteTraps;
  readonly trapConditions: LiveTarget['trapConditions'];
  readonly resumer: Resumer;
  onEvents: (events: readonly TargetEvent[]) => void = () => {};
  private readonly raw: RemoteMemory;
  private readonly patched: PatchedMemory;
  private readonly microcontroller: Architecture['remote']['microcontroller'];
  private registerMap: RegisterMap;
  private readonly registers = new Map<ThreadId, RemoteRegisters>();
  private readonly memoryMap = lazy(() => readMemoryMap(this.stub));
  private vector: ReadonlyMap<number, bigint> | undefined;
  /** The CPU whose view of memory is being read, and remembered. */
  private viewer: ThreadId | undefined;
  private readonly runner = new Runner(this);

  /** `firstReply` says where the process is stopped. */
  constructor(
    readonly stub: Stub,
    firstReply: string,
    private readonly expected: Expectations,
  ) {
    const reply = parseStopReply(firstReply, stub.has('native-signals'));
    if (reply?.kind !== 'stopped')
      throw new LodeError(
        reply
          ? `${stub.name} has no process to debug.`
          : `${stub.name} did not say why its program is stopped: it answered ${JSON.stringify(firstReply.slice(0, 40))}.`,
      );
    this.threads = new RemoteThreads(stub);
    this.threads.select(this.threads.reported(reply.fields.get('thread')));
    const description = readDescription(stub);
    this.registerMap = mapRegisters(description, chooseArchitecture(description, stub, expected.program), stub.name);
    this.arch = this.registerMap.arch;
    const { microcontroller } = this.arch.remote;
    this.microcontroller = description.features.includes(microcontroller?.feature ?? '?') ? microcontroller : undefined;
    const raw = (this.raw = new RemoteMemory(stub, {
      isProcess: () => this.isProcess,
      kindOf: (range) => this.kindOf(range),
      beforeAccess: () => {
        this.checkIsStopped();
        if (this.viewer !== undefined) this.threads.select(this.viewer);
      },
    }));
    const patched = (this.patched = new PatchedMemory(
      raw,
      undefined,
      this.isProcess ? this.arch.dataAddress : undefined,
    ));
    const seenBy = (cpu: () => ThreadId): Memory => ({
      read: (address, size) => this.readOn(cpu(), address, size),
      kindAt: (address) => raw.kindAt(address),
    });
    const views = new Map<ThreadId, Memory>();
    this.memory = this.isProcess ? patched : seenBy(() => this.threads.current);
    this.memoryOf = this.isProcess ? undefined : (thread) => cached(views, thread, () => seenBy(() => thread));
    this.traps = new RemoteTraps(stub, this.arch, { patched, raw }, this.memoryMap);
    // Going backwards looks at every trap on the way.
    if (stub.has('ConditionalBreakpoints') && !stub.isReplaying)
      this.trapConditions = {
        wanted: this.traps.wantedConditions,
        encode: (formula) => agentExpression(formula, this.registerMap),
        check: (address, conditions) => this.traps.checkConditions(address, conditions),
      };
    this.resumer = new Resumer(stub, this.threads);
    this.files = remoteFiles(stub, () => this.pid);
    this.system = remoteSystem(stub, () => (this.isProcess ? this.pid : undefined));
    this.recording = stub.isReplaying ? { journey: undefined } : undefined;
    this.findThreads(true);
    // A layout that does not fit is refused now, rather than misread later.
    this.registersOf(this.threadIds()[0]).wholeBlock();
    stub.connection.onActivity = () => {
      const events = this.runner.collect(0);
      if (events) this.onEvents(events);
    };
  }

  private get state(): Runner['state'] {
    return this.runner.state;
  }

  get pid(): number | undefined {
    return this.threads.pid;
  }

  /** As opposed to a whole machine. */
  get isProcess(): boolean {
    return this.auxiliaryVector().size > 0;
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

  private checkCanChange(): void {
    if (this.recording) throw new LodeError('The program is a replay of a recording, which cannot be changed.');
  }

  private checkIsStopped(): void {
    if (this.state !== 'stopped') throw new LodeError(this.state === 'gone' ? 'The process has ended.' : STILL_RUNNING);
  }

  threadIds(): ThreadId[] {
    const { threads } = this;
    if (this.state === 'gone') return [];
    // A session begins in the first thread.
    return threads.areTasks ? [...new Set([threads.current, ...threads.ids()])] : threads.ids();
  }

  threadName(thread: ThreadId): string | undefined {
    return this.threads.nameOf(thread);
  }

  threadState(thread: ThreadId): string | undefined {
    return this.isProcess ? undefined : this.threads.stateOf(thread, this.state === 'stopped');
  }

  /** Lists the threads anew. Offering symbols also makes a probe look at its RTOS again. */
  findThreads(hasNewSymbols: boolean): void {
    const { threads, stub } = this;
    if (this.state !== 'stopped') return;
    if (!this.isProcess && (hasNewSymbols || threads.areTasks)) {
      threads.areTasks ||= offerSymbols(stub, (name) => this.expected.addressOf(name));
      if (threads.areTasks) threads.askCurrent();
    }
    threads.refresh();
    this.registers.clear();
  }

  private kindOf(range: AddressRange): MemoryKind {
    if (this.isProcess) return 'plain';
    const { expected, arch } = this;
    return kindOfMemory(range, this.memoryMap(), {
      devices: () => [...(this.microcontroller?.devices ?? []), ...expected.devices()],
      plain: () => {
        const sp = this.wordIn(this.threads.current, arch.sp);
        return [...expected.plain(), { start: sp, end: alignUp(sp + 1n, PAGE_SIZE) }];
      },
    });
  }

  /** Each CPU of a machine has its own page tables, or none yet, and a stub reads through those of the selected one. */
  private readOn(cpu: ThreadId, address: bigint, size: number): Buffer {
    const { threads } = this;
    const viewer = !threads.areTasks && threads.ids().length > 1 && threads.has(cpu) ? cpu : undefined;
    if (viewer !== this.viewer) this.raw.forget();
    this.viewer = viewer;
    return this.patched.read(address, size);
  }

  private registersOf(thread: ThreadId): RemoteRegisters {
    this.checkIsStopped();
    const { stub, threads, registerMap } = this;
    return cached(
      this.registers,
      thread,
      () => new RemoteRegisters(stub, registerMap, () => threads.select(thread), threads.isOnCpu(thread)),
    );
  }

  readRegister(thread: ThreadId, register: number): Buffer | undefined {
    return this.registersOf(thread).read(register);
  }

  writeRegister(thread: ThreadId, register: number, bytes: Buffer, isSamePlace = false): void {
    this.checkCanChange();
    const registers = this.registersOf(thread);
    registers.write(register, bytes);
    // The kernel would step a new pc back, to restart the system call that the thread was in.
    const call =
      register === this.arch.pc && !isSamePlace
        ? registerNamed(this.arch, systemCallFacts(this.arch)?.savedNumber ?? '')
        : undefined;
    if (call && this.registerMap.sources.has(call.number)) registers.write(call.number, Buffer.alloc(call.size, 0xff));
    // One system register can be a view of another, or change what addresses mean.
    if (!this.isProcess) this.forgetState();
  }

  private wordIn(thread: ThreadId, register: number): bigint {
    return decodeUnsigned(this.readRegister(thread, register) ?? Buffer.alloc(0), this.arch.littleEndian);
  }

  pcOf(thread: ThreadId): bigint {
    return this.wordIn(thread, this.arch.pc);
  }

  auxiliaryVector(): ReadonlyMap<number, bigint> {
    return (this.vector ??= parseAuxiliaryVector(this.stub.readObject('auxv') ?? Buffer.alloc(0), this.arch));
  }

  fileMappings(): FileMapping[] {
    return [];
  }

  writeMemory(address: bigint, bytes: Buffer): void {
    this.checkCanChange();
    this.patched.write(address, bytes);
  }

  signalInfo(thread: ThreadId): Buffer | undefined {
    this.checkIsStopped();
    this.threads.select(thread);
    return this.stub.isReplaying ? undefined : this.stub.readObject('siginfo');
  }

  giveSignal(thread: ThreadId, name: string): boolean {
    this.resumer.reported(thread, { name });
    return true;
  }

  catchSystemCalls(numbers: ReadonlySet<number> | 'all'): void {
    this.checkIsStopped();
    if (!this.stub.has('QCatchSyscalls')) throw new LodeError(`${this.stub.name} cannot catch system calls.`);
    const list = numbers === 'all' ? [] : [...numbers].map((number) => `;${number.toString(16)}`);
    this.stub.expectOk(
      `QCatchSyscalls:${numbers === 'all' || numbers.size > 0 ? 1 : 0}${list.join('')}`,
      'catch system calls',
    );
  }

  insertHardwareTrap(address: bigint, mode?: CodeMode): void {
    this.checkIsStopped();
    this.traps.insert(address, mode, true);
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

  forgetImage(): void {
    this.vector = undefined;
    // A 64-bit program can start a 32-bit one, and the other way round.
    const { stub, threads } = this;
    threads.select(threads.current);
    const description = readDescription(stub);
    const arch = architectureCalled(description.architecture ?? '');
    if (!arch || arch.machine === this.arch.machine) return;
    this.registerMap = mapRegisters(description, arch, stub.name);
    this.arch = this.registerMap.arch;
    this.registers.clear();
  }

  expedite(thread: ThreadId, registers: ReadonlyMap<number, string>): void {
    this.registersOf(thread).expedite(registers);
  }

  /** A microcontroller's own watchpoints halt it after the access. */
  watchesStopEarly(): boolean {
    return this.arch.remote.watchesStopEarly && (!this.microcontroller || this.stub.isQemu());
  }

  async load(images: readonly Image[]): Promise<void> {
    this.checkIsStopped();
    this.checkCanChange();
    // A stub's own trap would later "restore" the old program's code.
    this.traps.flush();
    this.traps.applyAll(false);
    try {
      await loadImages(this.stub, this.patched, this.memoryMap(), images);
    } finally {
      this.forgetState();
      attempt(() => this.traps.applyAll(true));
    }
  }

  rest(): void {
    if (this.recording) this.recording.journey = undefined;
  }

  resume(actionFor: (thread: ThreadId) => ResumeAction | undefined): void {
    if (this.state === 'stopped') this.runner.resume(new Map(this.threadIds().map((id) => [id, actionFor(id)])));
  }

  halt(): TargetEvent[] {
    return this.runner.halt();
  }

  runAlone(thread: ThreadId, action: ResumeAction, deadline: number): TargetEvent[] {
    this.resume((id) => (id === thread ? action : undefined));
    do {
      const events = this.runner.collect(Math.min(deadline, now() + WAIT_SLICE_MS));
      if (events) return events;
    } while (now() < deadline && !isInterruptPending());
    return this.halt().filter(({ kind }) => kind !== 'thread-created');
  }

  saveThread(thread: ThreadId): () => void {
    this.checkCanChange();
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
    this.runner.end({ code: 0 });
  }

  kill(): void {
    // `k` has no reply, since the stub may be gone.
    attempt(
      () =>
        (this.state === 'stopped' &&
          this.pid !== undefined &&
          this.stub.optional('vKill', `;${this.pid.toString(16)}`)) ||
        this.stub.connection.post('k'),
    );
    this.runner.end({ code: 0 });
  }
}
