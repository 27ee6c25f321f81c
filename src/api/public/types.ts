// The package's whole public surface. It is also shipped as its type declarations, with its one import written out.
import type { Cause, Wait } from '../../causes/cause.ts';

export interface Options {
  /** The folder that stands for / of the machine that the program ran on. */
  readonly sysroot?: string;
  readonly debugFileDirectories?: readonly string[];
  /** From the folders that the program was built in to folders on this machine. */
  readonly sourceMap?: Readonly<Record<string, string>>;
}

export interface LaunchOptions extends Options {
  readonly args?: readonly string[];
  readonly cwd?: string;
  /** Changes to this process's environment; `null` removes a variable. */
  readonly env?: Readonly<Record<string, string | null>>;
  /** A file for the program to read. */
  readonly stdin?: string;
  /** Give the program's output to `output` listeners, rather than to this process's own streams. */
  readonly captureOutput?: boolean;
}

export interface TargetOptions extends Options {
  /** The program's file, where it cannot be found. */
  readonly program?: string;
}

export interface Library {
  /** Starts a program, stopped before its first instruction. */
  launch(this: void, program: string, options?: LaunchOptions): Promise<Debugger>;
  attach(this: void, pid: number, options?: TargetOptions): Promise<Debugger>;
  /** `address` is `host:port`, a Unix socket's path or `| command`. */
  connect(this: void, address: string, options?: TargetOptions): Promise<Debugger>;
  openCore(this: void, core: string, options?: TargetOptions): Promise<Debugger>;
}

export interface Debugger {
  readonly pid: number | undefined;
  readonly isRunning: boolean;
  /** The last stop, or how the target was found. */
  readonly stop: Stop | undefined;
  /** The selected thread and frame. They throw while there is none. */
  readonly thread: Thread;
  readonly frame: Frame;
  readonly breakpoints: Breakpoints;
  threads(): Thread[];

  continue(): Promise<Stop>;
  next(): Promise<Stop>;
  step(): Promise<Stop>;
  finish(): Promise<Stop>;
  stepInstruction(): Promise<Stop>;
  /** These five go backwards, where a stub replays a recording. At its beginning the stop has a `note`. */
  reverseContinue(): Promise<Stop>;
  reverseNext(): Promise<Stop>;
  reverseStep(): Promise<Stop>;
  reverseFinish(): Promise<Stop>;
  reverseStepInstruction(): Promise<Stop>;
  /** Makes the pending `continue` or step end now. */
  pause(): void;

  /** In the selected frame. */
  evaluate(expression: string): Value;
  findType(name: string): Type | undefined;
  findSymbol(name: string): ProgramSymbol | undefined;
  symbolAt(address: bigint): ProgramSymbol | undefined;
  modules(): Module[];
  readMemory(address: bigint, size: number): Uint8Array;
  writeMemory(address: bigint, bytes: Uint8Array): void;

  /** Runs one of the REPL's commands, and gives what it printed. */
  execute(command: string): Promise<string>;
  /** Gives a function that removes the listener. */
  on<Name extends keyof Events>(event: Name, listener: (detail: Events[Name]) => void): () => void;

  /** What `run` returns is printed. */
  addCommand(name: string, summary: string, run: (args: string) => string | void | Promise<string | void>): void;
  /** For the types whose name, or whose typedef's name, is or matches `typeName`. */
  addPrinter(typeName: string | RegExp, print: (value: Value) => Printed | string | undefined): void;
  addFrameFilter(filter: (frame: Frame) => FrameDecoration | undefined): void;
  /** It is asked about each frame before Lode's own are, and returns `undefined` to pass. */
  addUnwinder(name: string, unwind: (frame: PendingFrame) => UnwindResult | undefined): void;

  /** Lets the program run on by itself. */
  detach(): Promise<void>;
  /** Ends a launched program, lets an attached one go, and frees everything. */
  close(): Promise<void>;
}

export interface Events {
  readonly stop: Stop;
  readonly output: { readonly stream: 'stdout' | 'stderr'; readonly text: string };
  /** Without a listener, warnings go to standard error. */
  readonly warning: string;
}

export interface Stop {
  readonly reason: 'entry' | 'breakpoint' | 'step' | 'signal' | 'pause' | 'exited';
  /** Throws once the program has exited. */
  readonly thread: Thread;
  readonly breakpoints: readonly Breakpoint[];
  /** Such as `SIGSEGV`: the one that stopped the program, or ended it. */
  readonly signal?: string;
  readonly exitCode?: number;
  /** After `finish`. */
  readonly returned?: Value;
  /** Why a step ended early, a condition failed, or the target is out of reach. */
  readonly note?: string;
  /** What went wrong, where that is certain. */
  readonly cause?: Cause;
}

export interface BreakpointOptions {
  readonly condition?: string;
  /** Such as `5`, `== 5` or `% 5`. */
  readonly hitCondition?: string;
  readonly temporary?: boolean;
  /** Called at each hit, with a frame that lasts as long as the call. The program stops only if it returns `true`. */
  readonly onHit?: (frame: Frame) => boolean | void;
}

export interface Breakpoints {
  /** `location` is `function`, `file:line` or `*address`. */
  add(location: string, options?: BreakpointOptions): Breakpoint;
  watch(
    expression: string,
    options?: BreakpointOptions & { readonly access?: 'write' | 'read' | 'access' },
  ): Breakpoint;
  list(): Breakpoint[];
}

export interface Breakpoint {
  readonly id: number;
  readonly hitCount: number;
  readonly addresses: readonly bigint[];
  /** Why it has no address yet. */
  readonly problem: string | undefined;
  enabled: boolean;
  delete(): void;
}

export interface Thread {
  /** Counts from 1, as commands do. */
  readonly number: number;
  /** The system's. */
  readonly id: number;
  readonly name: string | undefined;
  /** Innermost first. Only as many are unwound as are asked for. */
  frames(count?: number): Frame[];
  /** Why the stack ends early, if it does. */
  endReason(): string | undefined;
  /** What it is blocked on, if anything. */
  wait(): Wait | undefined;
  select(): void;
}

/** A frame's level, names and lines stay readable; its methods throw once the program has moved on. */
export interface Frame {
  readonly thread: Thread;
  readonly level: number;
  readonly kind: 'normal' | 'inline' | 'tail-call' | 'signal';
  readonly pc: bigint;
  readonly name: string | undefined;
  readonly file: string | undefined;
  readonly line: number | undefined;
  readonly module: string | undefined;
  evaluate(expression: string): Value;
  arguments(): Variable[];
  locals(): Variable[];
  register(name: string): bigint;
}

export interface Variable {
  readonly name: string;
  readonly value: Value;
}

export type Json = null | boolean | number | string | readonly Json[] | { readonly [name: string]: Json };

/** Its methods throw once the program has moved on. */
export interface Value {
  readonly type: Type;
  readonly address: bigint | undefined;
  /** Why it cannot be read, as when it is optimized out. */
  problem(): string | undefined;
  /** Looks through pointers, as `.` does in an expression. */
  member(name: string): Value;
  /** Its members or elements, as an editor shows them. */
  children(start?: number, count?: number): Variable[];
  /** Of an array, container or string. */
  length(): number;
  element(index: number): Value;
  dereference(): Value;
  cast(typeName: string): Value;
  toBigInt(): bigint;
  toNumber(): number;
  /** The characters of a string, an array or what a pointer leads to. */
  text(): string;
  /** As `print` shows it. */
  toString(): string;
  /** Addresses, and integers of 64 bits or more, are strings. Pointers are not followed. */
  toJSON(): Json;
}

export interface Type {
  readonly name: string;
  readonly kind:
    'void' | 'integer' | 'float' | 'complex' | 'pointer' | 'array' | 'record' | 'enum' | 'function' | 'opaque';
  /** Absent where the program only declares the type. */
  readonly size: number | undefined;
  /** What a pointer leads to, an array holds or a function returns. */
  readonly target: Type | undefined;
  fields(): { readonly name: string; readonly type: Type; readonly offset: number }[];
}

export interface ProgramSymbol {
  readonly name: string;
  readonly address: bigint;
  readonly size: number;
  readonly module: string;
}

export interface Module {
  readonly path: string;
  readonly start: bigint;
  readonly end: bigint;
  readonly buildId: string | undefined;
}

export interface Printed {
  readonly summary?: string;
  readonly children?: Readonly<Record<string, Value>> | readonly Value[];
}

export interface FrameDecoration {
  readonly hidden?: boolean;
  readonly name?: string;
}

export interface PendingFrame {
  /** Counting the inlined calls inside it and its callees. */
  readonly level: number;
  readonly pc: bigint;
  /** From the symbol table. */
  readonly name: string | undefined;
  register(name: string): bigint;
  /** A pointer-sized number. */
  readWord(address: bigint): bigint;
}

export interface UnwindResult {
  /** What stays the same while the frame lives: an address on the stack, and optionally its function's. */
  readonly id: { readonly stack: bigint; readonly code?: bigint };
  /** The caller's, by name. `pc` and `sp` are needed; any that is left out is shown as not saved. */
  readonly registers: Readonly<Record<string, bigint>>;
}
