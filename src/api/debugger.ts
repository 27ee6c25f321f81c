// The door through which every front end reaches the engine. `Debugger` wires the layers below together and holds what
// is selected; each file beside it is one part of its face, such as targets, breakpoints or sources. public/ wraps it
// as the package's export, and remote/ holds what only stubs need.
import { EventEmitter } from 'node:events';
import { StringDecoder } from 'node:string_decoder';
import { hostArchitecture } from '../arch/known.ts';
import { Binder } from '../control/breakpoints/binder.ts';
import { BreakpointTable } from '../control/breakpoints/breakpoint-table.ts';
import type { Binding, BreakpointSpec } from '../control/breakpoints/breakpoint.ts';
import { HitJudge, isUnknownName } from '../control/breakpoints/hit-judge.ts';
import { retryRefused } from '../control/breakpoints/refusals.ts';
import { sanitizerCatchpoint } from '../control/breakpoints/sanitizer-hooks.ts';
import type { Inferior, Session } from '../control/inferior.ts';
import { RunControl } from '../control/run-control.ts';
import { ControlSettings } from '../control/settings.ts';
import type { Plan } from '../control/stepping/plan.ts';
import type { Notice, Stop } from '../control/stop.ts';
import type { Thread } from '../control/thread.ts';
import { Watchpoints } from '../control/watching/watchpoints.ts';
import { Visualizers } from '../display/natvis/visualizers.ts';
import { evaluate, type Evaluation } from '../expressions/evaluator.ts';
import { History } from '../expressions/history.ts';
import { parseExpression } from '../expressions/parsing/parser.ts';
import { Scope } from '../expressions/scope.ts';
import { Disassembler } from '../inspect/disassembly.ts';
import { Diagnostics } from '../support/diagnostics/diagnostics.ts';
import { attempt, LodeError } from '../support/errors.ts';
import { interruptible } from '../support/interruption/interruption.ts';
import { NO_PROGRESS, type ProgressSink } from '../support/progress.ts';
import { AddressSpace } from '../symbols/address-space.ts';
import { BinaryStore } from '../symbols/binary-store.ts';
import { statementPositions } from '../symbols/code/line-locations.ts';
import type { CodeLocation } from '../symbols/code/code-locations.ts';
import type { SourcePosition } from '../symbols/code/line-table.ts';
import { type SearchContext, searchPaths } from '../symbols/files/search-places.ts';
import { Debuginfod } from '../symbols/files/debuginfod/client.ts';
import { capturedIo, inheritedIo, type ProgramIo } from '../target/ptrace/program-io.ts';
import { linuxSignalNumber } from '../target/signals.ts';
import type { LiveTarget } from '../target/target.ts';
import type { Frame } from '../unwind/frame.ts';
import type { ProgramState } from '../values/program-state.ts';
import type { Value } from '../values/value.ts';
import { Breakpoints } from './breakpoints.ts';
import { causeOf } from './causes.ts';
import { COMPUTED_VARIABLES, intIn } from './computed-variables.ts';
import { Downloads } from './downloads.ts';
import { NATVIS_EVALUATOR } from './natvis.ts';
import { ProgramFile } from './program-file.ts';
import { Remote } from './remote/remote.ts';
import { Sources } from './sources.ts';
import { Targets } from './targets.ts';
import { unstartedProgram } from './unstarted-program.ts';

const MAX_READ_BYTES = 2 ** 24;

/** A stopped child process on its way from its parent's session to its own. */
export interface Child {
  readonly target: LiveTarget;
  readonly isAttached: boolean;
}

/** What a debugger needs of the front end that it serves. */
export interface Host {
  warn(message: string): void;
  notice?(notice: Notice): void;
  /** The program has been let run. Every call is answered by one of `stopped`. */
  resumed?(): void;
  stopped?(stop: Stop): void;
  readonly progress?: ProgressSink;
  /** What a stub has written, and with `capturesOutput` what a launched program has. */
  output?(text: string, stream: 'stdout' | 'stderr'): void;
  readonly capturesOutput?: boolean;
  /** May take a followed child, to debug it in a session of its own. */
  handOver?(child: Child): boolean;
  /** Gets a line for each packet. */
  log?(line: string): void;
  /** The standard streams for a program that is being launched; by default, Lode's own. */
  createIo?(): ProgramIo | undefined;
}

/** One debugging session: the door through which every front end reaches the engine. */
export class Debugger {
  readonly settings = new ControlSettings();
  readonly history = new History();
  readonly breakpoints: Breakpoints;
  readonly sources: Sources;
  readonly diagnostics: Diagnostics;
  readonly visualizers: Visualizers;
  readonly downloads: Downloads;
  readonly session: Session;
  readonly remote: Remote;
  readonly file: ProgramFile;
  readonly targets: Targets;
  /** For scripts: `resume`, `stop`, `output`, `warning`, `interrupt` and `close`. */
  readonly events = new EventEmitter();
  lastStop: Stop | undefined;
  /** Changes whenever the program moves on, which ends the life of every frame and value. */
  epoch = 0;
  isInCallback = false;
  interruptCount = 0;
  private readonly search: SearchContext;
  private readonly binder: Binder;
  private readonly table: BreakpointTable;
  private readonly control: RunControl;
  private selection: { readonly thread: Thread; readonly level: number } | undefined;
  private threadCount = 0;
  private inferiorCount = 0;
  /** A character can be split across two reads. */
  private readonly decoders = { stdout: new StringDecoder(), stderr: new StringDecoder() };

  constructor(private readonly host: Host) {
    this.diagnostics = new Diagnostics(({ message }) => {
      host.warn(message);
      this.events.emit('warning', message);
    });
    this.visualizers = new Visualizers(NATVIS_EVALUATOR, this.diagnostics);
    this.settings.printers.push((value) => this.visualizers.viewOf(value));
    const debuginfod = Debuginfod.fromEnvironment(process.env, this.diagnostics, host.progress ?? NO_PROGRESS);
    this.downloads = new Downloads(debuginfod, () => this.symbolsChanged());
    this.sources = new Sources(this.downloads, this.diagnostics);
    this.search = {
      debugDirectories: [],
      sysroot: '',
      sourcePaths: this.sources.paths,
      debuginfod,
      diagnostics: this.diagnostics,
      progress: host.progress,
    };
    const notify = (notice: Notice): void => {
      this.targets.flushOutput();
      host.notice?.(notice);
    };
    this.session = {
      settings: this.settings,
      binaries: new BinaryStore(this.search),
      nextThreadNumber: () => ++this.threadCount,
      nextInferiorNumber: () => ++this.inferiorCount,
      call: (thread, call) => this.control.call(thread, call),
      notify,
    };
    this.remote = new Remote(this, {
      output: (bytes) => this.output(bytes, 'stdout'),
      log: host.log?.bind(host),
      progress: host.progress,
    });
    this.binder = new Binder(this.sources.paths);
    const judge = new HitJudge(this.history, notify);
    this.table = new BreakpointTable(this.binder, judge, notify);
    this.table.builtIn.push(sanitizerCatchpoint());
    for (const [name, compute] of Object.entries(COMPUTED_VARIABLES)) this.history.computed.set(name, compute);
    const watchpoints = new Watchpoints(this.table, judge, this.history, this.session);
    this.control = new RunControl(this.session, this.table, watchpoints, {
      endedAtRest: (stop) => {
        this.targets.processesGone();
        this.announce(stop);
      },
      handOver: (target, isAttached) => host.handOver?.({ target, isAttached }) ?? false,
      modulesChanged: (inferior) => {
        this.targets.requestDebugInfo(inferior);
        return this.table.hasUnbound ? this.downloads.settled() : undefined;
      },
    });
    this.breakpoints = new Breakpoints(this.table, watchpoints, this.control);
    const { session, control, table, remote, downloads, diagnostics } = this;
    this.file = new ProgramFile(session.binaries, downloads, table, diagnostics, this);
    this.targets = new Targets(session, control, table, this.file, remote, downloads, diagnostics, {
      createIo: () => this.createIo(),
      opened: (stop) => {
        this.select(stop.thread);
        this.lastStop = stop;
        causeOf(stop);
      },
      gone: () => {
        this.selection = undefined;
        this.threadCount = this.inferiorCount = 0;
        this.epoch++;
      },
    });
  }

  /** The standard streams for a program that is about to start. */
  createIo(): ProgramIo {
    const { host } = this;
    return (
      host.createIo?.() ??
      (host.capturesOutput ? capturedIo((bytes, stream) => this.output(bytes, stream)) : inheritedIo())
    );
  }

  private output(bytes: Buffer, stream: 'stdout' | 'stderr'): void {
    const text = this.decoders[stream].write(bytes);
    if (text === '') return;
    this.host.output?.(text, stream);
    this.events.emit('output', { stream, text });
  }

  private announce(stop: Stop): void {
    this.lastStop = stop;
    // It is kept, since a script may ask after the program has moved on.
    causeOf(stop);
    const status = stop.reason === 'exited' ? stop.status : undefined;
    this.setCounter('_exitcode', status && 'code' in status ? status.code : undefined);
    this.setCounter('_exitsignal', status && 'signal' in status ? linuxSignalNumber(status.signal.name) : undefined);
    if (stop.reason === 'breakpoint') {
      this.breakpoints.countStop(stop.hits);
      this.setCounter('_hit_bpnum', stop.hits.at(0)?.breakpoint.id);
    }
    this.host.stopped?.(stop);
    this.events.emit('stop', stop);
  }

  close(): void {
    this.downloads.close();
    // With no program left to bind breakpoints in, ending costs no lookups.
    this.file.space = undefined;
    this.targets.disconnect();
    this.session.binaries.close();
    this.events.emit('close');
  }

  // Symbols

  /** Indexes a large program now, in slices, so that a front end goes on answering. An interrupt leaves the rest for later. */
  async prepareIndex(): Promise<void> {
    const { interruptCount } = this;
    const { program, space } = this.file;
    await program?.debugInfo?.names.prepare(() => this.interruptCount !== interruptCount || this.file.space !== space);
    if (this.file.space !== space) throw new LodeError('The session has ended.');
  }

  get searchPaths(): Pick<SearchContext, 'debugDirectories' | 'sysroot'> {
    return this.search;
  }

  setSearchPaths({
    debugDirectories = this.search.debugDirectories,
    sysroot = this.search.sysroot,
  }: Partial<Debugger['searchPaths']>): void {
    Object.assign(this.search, searchPaths(sysroot, debugDirectories));
    this.session.binaries.searchAgain();
    this.targets.findMissingModules();
    this.symbolsChanged();
  }

  /** Works out anew what depends on debug info or source paths. */
  symbolsChanged(): void {
    this.control.whileHalted(() => this.table.rebind());
    this.stacksChanged();
  }

  /** Works out anew what depends on the settings for stacks. */
  stacksChanged(): void {
    for (const inferior of this.inferiors) inferior.generation++;
    if (this.selection && !this.isRunning && !this.selection.thread.stack.at(this.selection.level))
      this.select(this.selection.thread);
  }

  // State

  get inferiors(): readonly Inferior[] {
    return this.targets.inferiors;
  }

  get isRunning(): boolean {
    return this.control.isRunning;
  }

  /** The thread that runs while the others stay stopped. */
  get soleRunner(): Thread | undefined {
    return this.control.soleRunner;
  }

  /** Looks at the program with every thread stopped. If it was running it goes on, and notices nothing. */
  besideRun<T>(look: () => T): T {
    return this.control.whileHalted(() => interruptible(look));
  }

  threads(): Thread[] {
    return this.inferiors.flatMap(({ threads }) => [...threads.values()]).sort((a, b) => a.number - b.number);
  }

  threadNumbered(number: number): Thread {
    const thread = this.threads().find((candidate) => candidate.number === number);
    if (!thread) throw new LodeError(`Unknown thread ${number}.`);
    return thread;
  }

  select(thread: Thread, level = 0): void {
    if (level > 0) thread.frame(level);
    this.selection = { thread, level };
  }

  /** The selected thread, if there is one and it is stopped. */
  get stoppedThread(): Thread | undefined {
    return this.selection?.thread.isAlive && !this.isRunning ? this.selection.thread : undefined;
  }

  get thread(): Thread {
    const thread = this.stoppedThread;
    if (!thread)
      throw new LodeError(this.isRunning ? 'The program is running. Pause it first.' : 'The program is not being run.');
    return thread;
  }

  get frame(): Frame {
    if (!this.selection) throw new LodeError('No stack.');
    return this.thread.frame(this.selection.level);
  }

  get space(): AddressSpace {
    const space = this.selection?.thread.space ?? this.file.space;
    if (!space) throw new LodeError('No program is loaded. Name one with `file PROGRAM`.');
    return space;
  }

  /** The program as its file has it, or an empty one. */
  private idleProgram(): ProgramState {
    const host = hostArchitecture();
    return unstartedProgram(this.file.space ?? (host ? new AddressSpace(host) : this.space));
  }

  /** What names mean in the selected frame, or outside any while there is none. */
  scope(): Scope {
    const { selection } = this;
    if (selection) return selection.thread.scope(this.stoppedThread?.stack.at(selection.level));
    return new Scope(this.idleProgram(), undefined, undefined, { language: this.settings.language });
  }

  evaluate(text: string, scope = this.scope(), mode: Evaluation['mode'] = 'full'): Value {
    try {
      return evaluate(parseExpression(text, scope, mode === 'type'), { scope, history: this.history, mode });
    } finally {
      // A hover asks again and again, so it says each thing once.
      for (const note of scope.takeNotes()) (mode === 'read' ? this.diagnostics : this.host).warn(note);
    }
  }

  /** Sets a convenience variable to an int, or with `undefined` takes it away. */
  setCounter(name: string, count: number | undefined): void {
    if (count === undefined) return this.history.unset(name);
    this.history.set(name, intIn(this.idleProgram(), count));
  }

  /** Says which name of an expression would be unknown at a location, if any. It reads nothing from the program. */
  unknownNameIn(text: string, location: CodeLocation | undefined): string | undefined {
    const scope = new Scope(this.scope().program, undefined, location, { language: this.settings.language });
    return attempt(
      () => void this.evaluate(text, scope, 'type'),
      (error) => (isUnknownName(error) ? error.message : undefined),
    );
  }

  /** Stores the value of `text` in an object of the program, converted as an assignment would. */
  assign(target: Value, text: string, scope: Scope): void {
    scope.language.assign(target, text, { scope, history: this.history, mode: 'full' });
  }

  readMemory(address: bigint, size: number): Buffer {
    if (!Number.isInteger(size) || size < 0 || size > MAX_READ_BYTES)
      throw new LodeError(`Memory is read at most ${MAX_READ_BYTES} bytes at a time.`);
    return this.scope().program.memory.read(address, size);
  }

  disassembler(): Promise<Disassembler> {
    const { space, memory } = this.scope().program;
    return Disassembler.open(space, memory, this.settings.disassemblerOptions.get(space.arch.name) ?? []);
  }

  statementsIn(file: string, firstLine: number, lastLine: number): SourcePosition[] {
    return this.space.modules
      .filter((module) => !module.isSystemLibrary)
      .flatMap((module) => statementPositions(module, this.sources.paths.matcher(file, module), firstLine, lastLine));
  }

  locate(spec: BreakpointSpec): Binding {
    return this.binder.bind(spec, this.space);
  }

  // Running

  /** Lets the program run until it stops, with `thread` following `plan` if there is one. */
  async resume(thread = this.thread, plan?: Plan, alone?: boolean): Promise<Stop> {
    thread.inferior.requireLive();
    // It can have been killed since the command began, which has been announced.
    if (!thread.isAlive && this.lastStop?.reason === 'exited') return this.lastStop;
    if (!this.inferiors.includes(thread.inferior)) throw new LodeError('The program is not being run.');
    for (const warning of this.isRunning ? [] : retryRefused(this.table, thread.inferior))
      this.diagnostics.warn(warning);
    const locking = this.settings.schedulerLocking;
    if (!this.isRunning) this.epoch++;
    const running = this.control.resume({
      thread,
      plan,
      alone: alone ?? (locking === 'on' || (locking === 'step' && plan !== undefined)),
    });
    this.host.resumed?.();
    this.events.emit('resume');
    const stop = await running;
    this.targets.flushOutput();
    if (stop.reason === 'exited') this.targets.processesGone();
    else if (stop.thread.isAlive) {
      this.select(stop.thread);
      await this.downloads.settled();
    }
    this.announce(stop);
    return stop;
  }

  /** Runs a script's callback at a hit. What it is given lasts no longer. */
  callBack<T>(callback: () => T): T {
    this.isInCallback = true;
    try {
      return this.control.holdingStill(callback);
    } finally {
      this.isInCallback = false;
      this.epoch++;
    }
  }

  /** Pauses the program, or gives up the downloads that it waits for. Returns whether there was anything to interrupt. */
  interrupt(): boolean {
    const wasRunning = this.isRunning;
    this.interruptCount++;
    this.events.emit('interrupt');
    attempt(
      () => this.control.pause(),
      ({ message }) => this.host.warn(message),
    );
    return this.downloads.cancel() || wasRunning;
  }
}
