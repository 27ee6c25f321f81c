import { closeSync, ftruncateSync, openSync, readSync, writeSync } from 'node:fs';
import { attempt, describeSystemError, LodeError, quietly } from '../../../support/errors.ts';
import { PAGE_SIZE } from '../../../support/memory.ts';
import { type AddressRange, alignDown } from '../../../support/ranges.ts';
import type { MemoryArea } from '../../system-facts.ts';
import type { HitCounter } from '../../target.ts';
import { findSystemCall } from '../borrowed-call.ts';
import { Call, callNamed, type SystemCall } from '../cpus/kernel-abi.ts';
import { filterObjection } from '../seccomp/filters.ts';
import { systemError } from '../system-calls.ts';
import type { TracedThread } from '../traced-thread.ts';
import type { Detoured } from './detours.ts';
import { ARENA_BYTES, SIGNATURE } from './leftovers.ts';

const [READ_WRITE, READ_EXECUTE] = [3n, 5n];
const [MAP_SHARED, MAP_PRIVATE_ANONYMOUS, MAP_FIXED_NOREPLACE] = [1n, 0x22n, 0x100000n];
const MFD_CLOEXEC = 1n;
const NO_FILE = 0xffffffffn;
/** A null pointer with a small offset must still fault. */
const LOWEST_PLACE = 0x100000n;
const ROOM_FOR_HEAP = 1n << 36n;
const COUNTER_BYTES = 8;

export interface Arena extends AddressRange {
  next: bigint;
}

/**
 * The kernel maps downwards from the libraries, and the heap grows upwards from the program. So a place far below some
 * code, and above no heap, changes no address that the program is given.
 */
function freePlace(areas: readonly MemoryArea[], site: bigint, distance: bigint, size: bigint): bigint {
  let place = site > LOWEST_PLACE + distance ? alignDown(site - distance, PAGE_SIZE) : LOWEST_PLACE;
  for (const { start, end, name } of areas) {
    if (place + size + PAGE_SIZE <= start) break;
    // A page between keeps the kernel from joining two areas.
    const after = end + (name === '[heap]' ? ROOM_FOR_HEAP : PAGE_SIZE);
    if (after > place) place = after;
  }
  if (place > site) throw new LodeError('no free memory is within reach of the code');
  return place;
}

/** Counters are in a file that the program maps, so that they can be read after it has exited or called exec. */
class CounterPage {
  used = 0;
  private last: Buffer | undefined;

  constructor(
    readonly start: bigint,
    private readonly file: number,
  ) {}

  private read(): Buffer {
    const bytes = Buffer.alloc(Number(PAGE_SIZE));
    readSync(this.file, bytes, 0, bytes.length, 0);
    return bytes;
  }

  add(allowance: number): HitCounter {
    const offset = COUNTER_BYTES * this.used++;
    if (offset >= PAGE_SIZE) throw new LodeError('too many breakpoints count their hits');
    const bytes = Buffer.alloc(COUNTER_BYTES);
    bytes.writeBigInt64LE(BigInt(allowance));
    writeSync(this.file, bytes, 0, COUNTER_BYTES, offset);
    const passed = (): number => allowance - Math.max(Number((this.last ?? this.read()).readBigInt64LE(offset)), 0);
    return { address: this.start + BigInt(offset), passed };
  }

  close(): void {
    this.last = this.read();
    closeSync(this.file);
  }
}

/** The memory that Lode has had a process map, for stubs and their counters. Every thread must be stopped. */
export class StubMemory {
  private arenas: Arena[] = [];
  private counters: CounterPage | undefined;
  private instruction: bigint | undefined;

  constructor(private readonly process: Detoured) {}

  /** A thread that may make these calls, and the instruction to make them with. */
  private caller(calls: readonly SystemCall[]): [TracedThread, bigint] {
    const { arch } = this.process.abi;
    this.instruction ??= findSystemCall(arch, this.process.memory, this.process.memoryAreas());
    const ready = this.process.allThreads().filter((each) => !each.isRunning && !each.isEnteringCall);
    const thread = ready.find(({ call }) => call.number < 0) ?? ready.at(0);
    if (!thread || this.instruction === undefined) throw new LodeError('no thread can map memory for it');
    const objection = filterObjection(thread, calls, this.instruction + BigInt(arch.systemCall.length));
    if (objection) throw new LodeError(`mapping memory for it takes a system call in the program, but ${objection}`);
    return [thread, this.instruction];
  }

  private call(kind: Call, ...args: bigint[]): bigint {
    const call = callNamed(this.process.abi, kind, args);
    const [thread, instruction] = this.caller([call]);
    const result = thread.callSystem(instruction, call);
    if (result < 0n)
      throw new LodeError(`${kind} failed in the program: ${describeSystemError(systemError(Number(result)))}`);
    return result;
  }

  private map(site: bigint, size: bigint, protection: bigint, flags: bigint, file: bigint): bigint {
    const place = freePlace(this.process.memoryAreas(), site, this.reach / 2n, size);
    return this.call(Call.Mmap, place, size, protection, flags | MAP_FIXED_NOREPLACE, file, 0n);
  }

  private get reach(): bigint {
    return this.process.abi.arch.detours!.reach;
  }

  private nearArena(site: bigint, size: bigint): Arena | undefined {
    const { reach } = this;
    return this.arenas.find(({ start, end, next }) => site - start < reach && end - site < reach && next + size <= end);
  }

  /** Throws where it can be told beforehand that there will be no memory for a stub. */
  check(site: bigint): void {
    if (this.nearArena(site, 0n)) return;
    const place = freePlace(this.process.memoryAreas(), site, this.reach / 2n, ARENA_BYTES);
    const flags = MAP_PRIVATE_ANONYMOUS | MAP_FIXED_NOREPLACE;
    this.caller([callNamed(this.process.abi, Call.Mmap, [place, ARENA_BYTES, READ_EXECUTE, flags, NO_FILE, 0n])]);
  }

  arenaFor(site: bigint, size = 0n): Arena {
    const near = this.nearArena(site, size);
    if (near) return near;
    if (size > ARENA_BYTES) throw new LodeError('its code is too long');
    const start = this.map(site, ARENA_BYTES, READ_EXECUTE, MAP_PRIVATE_ANONYMOUS, NO_FILE);
    const arena = { start, end: start + ARENA_BYTES, next: start };
    this.arenas.push(arena);
    this.process.traced.image.write(start, SIGNATURE);
    return arena;
  }

  addCounter(site: bigint, allowance: number): HitCounter {
    return (this.counters ??= this.mapCounters(site)).add(allowance);
  }

  private mapCounters(site: bigint): CounterPage {
    const [thread] = this.caller([callNamed(this.process.abi, Call.Close, [NO_FILE])]);
    // The signature serves as the file's name.
    const theirs = this.call(Call.MemfdCreate, this.arenaFor(site).start, MFD_CLOEXEC);
    let ours = quietly(() => openSync(`/proc/${thread.id}/fd/${theirs}`, 'r+'));
    try {
      const file = ours;
      if (file === undefined || !quietly(() => (ftruncateSync(file, Number(PAGE_SIZE)), true)))
        throw new LodeError('Lode cannot share memory with the program');
      const page = new CounterPage(this.map(site, PAGE_SIZE, READ_WRITE, MAP_SHARED, theirs), file);
      ours = undefined;
      return page;
    } finally {
      if (ours !== undefined) closeSync(ours);
      this.call(Call.Close, theirs);
    }
  }

  /** For when no thread is in a stub, and no jump leads to one. */
  empty(): void {
    for (const arena of this.arenas) arena.next = arena.start;
    if (this.counters) this.counters.used = 0;
  }

  unmap(): void {
    const page = this.counters ? [{ start: this.counters.start, end: this.counters.start + PAGE_SIZE }] : [];
    for (const { start, end } of [...this.arenas, ...page]) attempt(() => this.call(Call.Munmap, start, end - start));
  }

  /** For memory that is gone, or that is left to the program. */
  forget(): void {
    this.counters?.close();
    this.arenas = [];
    this.counters = this.instruction = undefined;
  }
}
