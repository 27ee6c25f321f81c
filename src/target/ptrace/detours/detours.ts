// The jumps that stand in for traps, as arch/detours/detour.ts describes them. No thread is ever reported inside a
// stub, nor given a signal there. stub-memory.ts has the program map room for them.
import type { Foothold, Stub, StubRequest } from '../../../arch/detours/detour.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { type AddressRange, alignUp, anyContains, contains, partitionPoint } from '../../../support/ranges.ts';
import type { Detours, HitCounter } from '../../target.ts';
import type { Family } from '../children/family.ts';
import type { TracedMemory } from '../traced-memory.ts';
import { readSignal } from '../stop-info.ts';
import type { TracedThread } from '../traced-thread.ts';
import type { Watched, Watcher } from '../watching/watcher.ts';
import { HEADER_BYTES, removeLeftovers, stubHeader } from './leftovers.ts';
import { StubMemory } from './stub-memory.ts';

/** What detours need of their process. */
export interface Detoured extends Watched {
  readonly traced: TracedMemory;
  readonly watcher: Watcher;
  readonly family: Family;
}

interface PlacedStub extends Stub, AddressRange {}

const FAULT_ADDRESS_OFFSET = 16;
/** A stack that the program has allocated can lie in an area of any size. */
const MAX_STACK_BYTES = 1n << 23n;

function footholdAt({ footholds, start }: PlacedStub, pc: bigint): Foothold {
  const offset = Number(pc - start);
  return footholds[partitionPoint(footholds.length, (index) => footholds[index].offset > offset) - 1];
}

export class TracedDetours implements Detours {
  /** By the address of the jump. */
  private readonly inPlace = new Map<bigint, PlacedStub>();
  /** Those that a thread can be in, which for a late one includes some whose jump is gone. */
  private stubs: PlacedStub[] = [];
  private readonly memory: StubMemory;
  /** Where the threads' signal handlers will return to, as of a halt. */
  private returns: bigint[] | undefined;

  constructor(
    private readonly process: Detoured,
    private mayHaveLeftovers: boolean,
  ) {
    this.memory = new StubMemory(process);
  }

  get objection(): string | undefined {
    if (this.process.watcher.wanted.length > 0) return 'a watchpoint is set';
    return this.process.family.guestThreads.length > 0 ? "another process shares the program's memory" : undefined;
  }

  check({ instructions, code }: StubRequest['displaced']): void {
    const [{ address: site }] = instructions;
    const threads = this.process.allThreads();
    if (this.objection) throw new LodeError(this.objection);
    if (threads.some(({ isRunning }) => isRunning)) throw new LodeError('a thread cannot be stopped');
    const inside = { start: site + 1n, end: site + BigInt(code.length) };
    if (instructions.length > 1) {
      if (threads.some((thread) => contains(inside, thread.word('pc'))))
        throw new LodeError('a thread is among the instructions that a jump would replace');
      if ((this.returns ??= this.handlerReturns()).some((pc) => contains(inside, pc)))
        throw new LodeError('a signal handler will return among the instructions that a jump would replace');
    }
    this.memory.check(site);
  }

  /** A handler on a stack of its own leads on to the stack that it interrupted. */
  private handlerReturns(): bigint[] {
    const { abi, memory } = this.process;
    const areas = this.process.memoryAreas();
    const pointers = this.process.allThreads().map((thread) => thread.word('sp'));
    const searched: AddressRange[] = [];
    const returns = [];
    for (const start of pointers) {
      const area = areas.find((each) => contains(each, start));
      if (!area || anyContains(searched, start)) continue;
      const end = area.end - start < MAX_STACK_BYTES ? area.end : start + MAX_STACK_BYTES;
      searched.push({ start, end });
      for (const { pc, sp } of abi.arch.detours!.signalContexts(memory.read(start, Number(end - start)))) {
        returns.push(pc);
        pointers.push(sp);
      }
    }
    return returns;
  }

  addCounter(site: bigint, allowance: number): HitCounter {
    return this.memory.addCounter(site, allowance);
  }

  add(request: StubRequest): void {
    const { abi, traced } = this.process;
    const { instructions, code } = request.displaced;
    const [{ address: site }] = instructions;
    for (let size = 0n; ;) {
      const arena = this.memory.arenaFor(site, size);
      const start = arena.next + BigInt(HEADER_BYTES);
      const stub = abi.arch.detours!.write(request, start);
      const placed = { ...stub, start, end: start + BigInt(stub.code.length) };
      size = placed.end - arena.next;
      if (placed.end > arena.end) continue;
      traced.image.write(arena.next, Buffer.concat([stubHeader(site, stub.jump, code), stub.code]));
      arena.next = alignUp(placed.end, BigInt(HEADER_BYTES));
      this.stubs.push(placed);
      this.guard(placed, true);
      traced.patched.apply(site, stub.jump);
      return void this.inPlace.set(site, placed);
    }
  }

  private guard({ start, code, defusing }: PlacedStub, isSet: boolean): void {
    for (const [offset, byte] of defusing)
      this.process.traced.safeguard?.note(
        start + BigInt(offset),
        isSet ? Buffer.of(byte) : undefined,
        code.subarray(offset, offset + 1),
      );
  }

  passage(site: bigint): bigint | undefined {
    const stub = this.inPlace.get(site);
    return stub && stub.start + BigInt(stub.passOffset);
  }

  private stubAround(thread: TracedThread): PlacedStub | undefined {
    const pc = this.stubs.length > 0 ? thread.word('pc') : undefined;
    return pc === undefined ? undefined : this.stubs.find((stub) => contains(stub, pc));
  }

  private moveOut(thread: TracedThread, { pc, depth, saved }: Foothold): void {
    const sp = thread.word('sp') + BigInt(depth);
    for (const { register, below, size } of saved)
      thread.registers.write(register, this.process.memory.read(sp - BigInt(below), size));
    thread.setWord('sp', sp);
    thread.setWord('pc', pc);
  }

  /** Takes a stopped thread out of any stub that it is in. A fault on the way happens again in the program's own code. */
  bringBack(thread: TracedThread): void {
    for (let stub = this.stubAround(thread); stub; stub = this.stubAround(thread)) {
      const foothold = footholdAt(stub, thread.word('pc'));
      if (!foothold.isOneWay || thread.stepNow()) return this.moveOut(thread, foothold);
    }
  }

  /** Brings back a thread that has stopped with a signal. Returns whether that was a stub's own, and so means a trap. */
  claimsSignal(thread: TracedThread, info: Buffer): boolean {
    const stub = this.stubAround(thread);
    if (!stub) return false;
    const { name, fault } = readSignal(info);
    if (!fault) return (this.bringBack(thread), false);
    const pc = thread.word('pc');
    const foothold = footholdAt(stub, name === 'SIGTRAP' ? stub.start + BigInt(stub.trapOffset) : pc);
    this.moveOut(thread, foothold);
    // SIGFPE and SIGILL name the instruction.
    if (fault.address === pc) info.writeBigUInt64LE(foothold.pc, FAULT_ADDRESS_OFFSET);
    return !foothold.isCopy;
  }

  removeAll(): void {
    const { traced } = this.process;
    const threads = this.stubs.length > 0 ? this.process.allThreads() : [];
    // These fail only for a thread that was killed.
    for (const thread of threads)
      if (!thread.isRunning) attempt(() => (this.bringBack(thread), thread.flushRegisters()));
    for (const [site, { jump }] of this.inPlace) {
      // The program may have unmapped the code, before Lode has heard of it.
      const isThere = traced.patched.has(site) && attempt(() => traced.image.read(site, jump.length).equals(jump));
      if (isThere) attempt(() => traced.insertTrap(site));
      else traced.patched.forget({ start: site, end: site + 1n });
    }
    this.inPlace.clear();
    this.returns = undefined;
    if (threads.some(({ isRunning }) => isRunning)) return;
    for (const stub of this.stubs.splice(0)) this.guard(stub, false);
    this.memory.empty();
  }

  halted(): void {
    if (this.mayHaveLeftovers) attempt(() => removeLeftovers(this.process));
    this.mayHaveLeftovers = false;
    this.removeAll();
  }

  /** Before a detach. A late thread may still be in a stub, which then has to stay. */
  release(): void {
    this.removeAll();
    if (this.stubs.length === 0) this.memory.unmap();
    for (const { start, defusing } of this.stubs)
      for (const [offset, byte] of defusing)
        attempt(() => this.process.traced.image.write(start + BigInt(offset), Buffer.of(byte)));
  }

  /** For memory that is gone. */
  forget(): void {
    this.inPlace.clear();
    this.stubs = [];
    this.returns = undefined;
    this.memory.forget();
  }
}
