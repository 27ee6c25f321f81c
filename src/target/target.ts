// A `Target` has threads and memory, and a `LiveTarget` can also run and take traps. ptrace/, remote/ and core/ fill
// these in, and know nothing of source lines; all that does is written once, above them.
import type { Architecture, CodeMode, MemoryAccess } from '../arch/architecture.ts';
import type { Displaced, StubRequest } from '../arch/detours/detour.ts';
import type { Formula } from '../arch/formula.ts';
import type { ByteSource } from '../elf/byte-source.ts';
import type { Memory } from '../support/memory.ts';
import type { AddressRange } from '../support/ranges.ts';
import type { Signal } from './signals.ts';
import type { SystemFacts } from './system-facts.ts';

/** The system's own number for a thread. */
export type ThreadId = number;

/** A part of a file in the target's memory. */
export interface FileMapping extends AddressRange {
  /** As the process knows it. */
  readonly path: string;
  readonly offset: bigint;
  /** Absent where the target does not record it. */
  readonly isExecutable?: boolean;
  /** Set where `path` no longer named this file when a core was written. */
  readonly isDeleted?: boolean;
  /** Ways to open the very file that is mapped, to be tried before `path`. */
  readonly openAs: readonly string[];
}

export interface LoadedLibrary {
  readonly path: string;
  /** What loading added to each link-time address. */
  readonly bias: bigint;
}

/** What a stub says of its program's files. Each method gives `undefined` where it cannot. */
export interface RemoteFiles {
  programPath(): string | undefined;
  programBias(): bigint | undefined;
  libraries(): LoadedLibrary[] | undefined;
  open(path: string): ByteSource | undefined;
}

/** Something with threads and memory to look at: a process, a core file or a remote stub. */
export interface Target {
  readonly arch: Architecture;
  readonly pid: number | undefined;
  /** Never shows a byte that Lode patched. */
  readonly memory: Memory;
  /** Where each thread is a CPU with a view of its own. */
  readonly memoryOf?: (thread: ThreadId) => Memory;
  /** This same object, where the target can run. */
  readonly live: LiveTarget | undefined;

  threadIds(): ThreadId[];
  threadName(thread: ThreadId): string | undefined;
  /** What a stub says that the thread is doing. */
  threadState?(thread: ThreadId): string | undefined;
  /** In the target's byte order; `undefined` where the target does not have the register. */
  readRegister(thread: ThreadId, register: number): Buffer | undefined;
  /** The kernel's register sets by note type, the general one first, where the target has them whole. */
  registerSets?(thread: ThreadId): [type: number, bytes: Buffer][];
  /** The `siginfo_t` of the signal that the thread stopped with. */
  signalInfo?(thread: ThreadId): Buffer | undefined;
  auxiliaryVector(): ReadonlyMap<number, bigint>;
  fileMappings(): FileMapping[];
  /** Set where the files are on another machine, and no mappings are known. */
  readonly files?: RemoteFiles;
  readonly system?: SystemFacts;
}

export type ExitStatus =
  | { readonly code: number }
  | { readonly signal: Signal }
  /** Not an exit, but the end of all that can be known of it: this says why the connection is gone. */
  | { readonly lost: string };

export interface Watch extends AddressRange {
  readonly access: 'write' | 'read' | 'access';
}

export type WatchMethod =
  { readonly kind: 'debug registers' | 'the stub' } | { readonly kind: 'page protection'; readonly because: string };

/** What a running target reports. The thread that an event names is stopped; others may still run. */
export type TargetEvent =
  /** The pc is at the trap, which may have been removed since. */
  | { readonly kind: 'trap' | 'stepped'; readonly thread: ThreadId }
  | { readonly kind: 'signal'; readonly thread: ThreadId; readonly signal: Signal }
  /** Watched memory may have just changed. `accesses` are known from debug registers, and where reads are watched. */
  | {
      readonly kind: 'accessed';
      readonly thread: ThreadId;
      readonly accesses: readonly MemoryAccess[];
      readonly note?: string;
    }
  | { readonly kind: 'system-call'; readonly thread: ThreadId; readonly number: number; readonly isEntry: boolean }
  | { readonly kind: 'thread-created' | 'thread-exited'; readonly thread: ThreadId }
  /** The target is stopped, since it could not do as it was told. */
  | { readonly kind: 'refused'; readonly thread: ThreadId; readonly message: string }
  /** The child is stopped, and starts with its parent's patches. */
  | { readonly kind: 'fork'; readonly thread: ThreadId; readonly child: LiveTarget; readonly sharesMemory: boolean }
  /** Memory is new: every patch is gone, and so is every other thread. */
  | { readonly kind: 'exec'; readonly thread: ThreadId }
  | { readonly kind: 'exited'; readonly status: ExitStatus };

export interface ResumeAction {
  /** Run one instruction. A signal that the instruction did not cause waits for the next free run. */
  readonly step: boolean;
  /** With `step`: go on stepping while the pc is in here, if the target can do that by itself. */
  readonly range?: AddressRange;
  /** Let the program have the signal that the thread last reported. */
  readonly deliverSignal: boolean;
}

/** A step or run through a recording, which goes backwards at least in part. */
export interface Journey {
  isBackwards: boolean;
  /** Set while the thread has only gone to look at something, and breakpoints and watchpoints do not count. */
  isLooking: boolean;
}

export interface Recording {
  /** Steers `resume` until the target next rests. */
  journey: Journey | undefined;
}

export interface HitCounter {
  readonly address: bigint;
  /** How many hits the stubs have passed by it. This outlasts the process, but not the next `addCounter` after a halt. */
  passed(): number;
}

/** Jumps to stubs, in place of traps. They are added to a halted target, and `halt` makes them traps again. */
export interface Detours {
  /** Why there must be none at present. */
  readonly objection: string | undefined;
  /** Throws the reason why a jump over these instructions is unsafe now, or will find no memory. */
  check(displaced: Displaced): void;
  /** Only for what has passed `check`. */
  add(request: StubRequest): void;
  /** A counter for stubs, which lets `allowance` true hits pass. */
  addCounter(near: bigint, allowance: number): HitCounter;
  /** Where a thread goes to get past the detour at an address, if there is one. */
  passage(site: bigint): bigint | undefined;
  removeAll(): void;
}

/** Conditions that a stub checks at its traps. It reports a hit unless all of that trap's are false. */
export interface TrapConditions {
  /** By address. They are sent when the target next runs. */
  readonly wanted: Map<bigint, readonly Buffer[]>;
  /** Throws the reason why the stub could not work it out. */
  encode(formula: Formula): Buffer;
  /** Throws the reason why a trap cannot take these. */
  check(address: bigint, conditions: readonly Buffer[]): void;
}

/** A target that can run. Stepping, breakpoints and the rest are written once, above this. */
export interface LiveTarget extends Target {
  /** Receives every event except those that `halt` returns. It is never called from inside another method. */
  onEvents: (events: readonly TargetEvent[]) => void;

  /** Gets what the user should know, though it stops nothing. */
  onWarning?: (message: string) => void;

  /** Asks what each stopped thread is to do; `undefined` keeps it stopped. */
  resume(actionFor: (thread: ThreadId) => ResumeAction | undefined): void;
  /** Stops every thread in a way that the program cannot see, and returns what happened meanwhile. Throws where it runs on. */
  halt(): TargetEvent[];

  /** Set where the target replays a recording. */
  readonly recording?: Recording;

  /** The halted target is going to wait for the user. */
  rest?(): void;

  /** Runs one thread of a halted target, and waits until it stops again. No events means that `deadline` came first. */
  runAlone(thread: ThreadId, action: ResumeAction, deadline: number): TargetEvent[];
  /** Sets aside all of a thread's registers and the signal that it stopped with. The result puts them back. */
  saveThread(thread: ThreadId): () => void;
  writeMemory(address: bigint, bytes: Buffer): void;
  /** A new pc abandons the system call that the thread was in, unless it `isSamePlace` in a copy of the code. */
  writeRegister(thread: ThreadId, register: number, bytes: Buffer, isSamePlace?: boolean): void;
  /** Whether it honours a step's `range`. */
  readonly stepsRanges?: boolean;
  insertTrap(address: bigint, mode?: CodeMode): void;
  /** As `insertTrap`, with no change to memory. The target must be halted, to remove one too. Throws where no slot is free. */
  insertHardwareTrap(address: bigint, mode?: CodeMode): void;
  removeTrap(address: bigint): void;
  /** Drops the patches in memory that the program has unmapped, without writing to it. */
  forgetPatches(range: AddressRange): void;
  /** Writes code of Lode's own, hidden and undone like a trap. Absent where that costs more than a step. */
  readonly patchCode?: (address: bigint, code: Buffer) => void;
  readonly detours?: Detours;
  readonly trapConditions?: TrapConditions;

  /** Chooses which system calls the halted target reports, as it enters and leaves them. Throws where it cannot. */
  catchSystemCalls(numbers: ReadonlySet<number> | 'all'): void;
  /** Makes this the signal that the thread last reported. Returns false if it has been sent instead, and is yet to be. */
  giveSignal(thread: ThreadId, name: string): boolean;

  /** Whether a signal that a step has held back is to be delivered as the thread runs on. */
  owesSignal?(thread: ThreadId): boolean;

  /** Replaces the watched memory of a halted target, and says how it is watched. Throws where it cannot be. */
  setWatches(watches: readonly Watch[]): WatchMethod | undefined;
  /** Whether the CPU checks return addresses against a copy, so that Lode cannot imitate a call. */
  hasShadowStack(thread: ThreadId): boolean;

  /**
   * Runs a vfork child, with no patch in the memory that it shares, until it has its own. The parent must be halted.
   * Returns whether the child is still traced, which it is only if `keep` asks for it and it has not exited.
   */
  separateChild(parent: ThreadId, child: LiveTarget, keep: boolean): boolean;
  /** Removes every patch and watch, and lets the program run on, with the signals that `deliverSignal` says are owed. */
  detach(deliverSignal: (thread: ThreadId) => boolean): void;
  kill(): void;
}

export const enum Auxiliary {
  ProgramHeaders = 3,
  PageSize = 6,
  LoaderBase = 7,
  Entry = 9,
  Vdso = 33,
}
