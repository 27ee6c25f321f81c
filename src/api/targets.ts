import type { BreakpointTable } from '../control/breakpoints/breakpoint-table.ts';
import { Inferior, type Session } from '../control/inferior.ts';
import { describeMissing } from '../control/modules/module-discovery.ts';
import type { RunControl } from '../control/run-control.ts';
import type { StopCause, ThreadStop } from '../control/stop.ts';
import type { Diagnostics } from '../support/diagnostics/diagnostics.ts';
import { LodeError } from '../support/errors.ts';
import { containerRoot } from '../symbols/files/search-places.ts';
import { CoreFile } from '../target/core/core-file.ts';
import { MappedFiles } from '../target/core/mapped-files.ts';
import { attachToProcess } from '../target/ptrace/attach.ts';
import type { ProgramIo } from '../target/ptrace/program-io.ts';
import { guardianProblem } from '../target/ptrace/safeguard.ts';
import type { LiveTarget } from '../target/target.ts';
import { withoutLeakChecker } from './causes.ts';
import type { Downloads } from './downloads.ts';
import { type LaunchOptions, localAbi, startProgram } from './launching.ts';
import type { ProgramFile } from './program-file.ts';
import type { Remote } from './remote/remote.ts';
import { fileContents } from './unstarted-program.ts';

type CoreProcess = Inferior & { readonly target: CoreFile };

/** What opening and closing targets needs of its debugger. */
export interface TargetHost {
  createIo(): ProgramIo;
  /** A target is ready, at this stop. */
  opened(stop: ThreadStop): void;
  /** No process is left. */
  gone(): void;
}

/** Opens and closes what is debugged: a launched or attached process, a stub's, or a core file. */
export class Targets {
  /** The process of the open core file. */
  core: CoreProcess | undefined;
  private io: ProgramIo | undefined;

  constructor(
    private readonly session: Session,
    private readonly control: RunControl,
    private readonly table: BreakpointTable,
    private readonly file: ProgramFile,
    private readonly remote: Remote,
    private readonly downloads: Downloads,
    private readonly diagnostics: Diagnostics,
    private readonly host: TargetHost,
  ) {}

  get inferiors(): readonly Inferior[] {
    return this.core ? [this.core] : this.control.inferiors;
  }

  /** Passes on what a launched program has written so far. */
  flushOutput(): void {
    this.io?.flush();
  }

  /** Starts the program, and leaves it stopped before its first instruction. */
  async launch(options: LaunchOptions = {}): Promise<ThreadStop> {
    const countAfresh = (): void => this.table.all().forEach((breakpoint) => (breakpoint.hitCount = 0));
    if (this.remote.isExtended) {
      if (options.wrapper) throw new LodeError('exec-wrapper is for local programs; give gdbserver --wrapper instead.');
      if (options.isRandomised)
        throw new LodeError(
          'disable-randomization is for local programs; give gdbserver --no-disable-randomization instead.',
        );
      this.release();
      countAfresh();
      return this.adoptTarget(
        this.remote.run(this.file.program, withoutLeakChecker(this.file.program, options, this.diagnostics)),
        false,
      );
    }
    if (this.remote.isConnected)
      throw new LodeError(
        "This stub's program is already running; use `continue`. `target extended-remote` can start one.",
      );
    const loaded = this.file.program;
    if (!loaded) throw new LodeError('No program is loaded. Name one with `file PROGRAM`.');
    // It may have been rebuilt since.
    const program = this.session.binaries.open(loaded.path) === loaded ? loaded : await this.file.load(loaded.path);
    localAbi(program);
    this.release();
    countAfresh();
    this.io = this.host.createIo();
    const inferior = new Inferior(
      startProgram(program, withoutLeakChecker(program, options, this.diagnostics), this.io, this.diagnostics),
      this.session,
      false,
      program,
    );
    this.adopt(inferior, () => this.control.add(inferior));
    return this.firstStop(inferior, { reason: 'entry' });
  }

  async attach(pid: number): Promise<ThreadStop> {
    this.release();
    if (this.remote.isExtended) return this.adoptTarget(this.remote.attach(pid, this.file.program), true);
    const target = attachToProcess(pid);
    const early = target.halt();
    const problem = guardianProblem();
    if (problem)
      this.diagnostics.warn(`${problem}; if Lode is killed while the program runs, its breakpoints will stay in it.`);
    if (target.threadIds().length === 0) throw new LodeError(`cannot attach to process ${pid}: it has ended.`);
    this.session.binaries.enterContainer(containerRoot(pid));
    const inferior = new Inferior(target, this.session, true, this.file.program);
    this.adopt(inferior, () => this.control.add(inferior, early));
    await this.downloads.settled();
    return this.firstStop(inferior, { reason: 'pause' });
  }

  /** Connects to a stub. Only in extended mode can it have no program yet. */
  async connect(address: string, isExtended = false): Promise<ThreadStop | undefined> {
    this.disconnect();
    if (this.session.settings.followForkMode === 'child')
      this.diagnostics.warn('through a stub, Lode stays with the parent after a fork.');
    const target = this.remote.connect(address, isExtended, this.file.program);
    return target && this.adoptTarget(target, target.isAttached());
  }

  /** Takes charge of a stopped process that a stub or another session has handed over. */
  async adoptTarget(target: LiveTarget, isAttached: boolean): Promise<ThreadStop> {
    try {
      const inferior = new Inferior(target, this.session, isAttached, this.file.program);
      this.adopt(inferior, () => this.control.add(inferior));
      await this.downloads.settled();
      return this.firstStop(inferior, { reason: 'entry' });
    } catch (error) {
      this.disconnect('detach');
      throw error;
    }
  }

  disconnect(how?: 'kill' | 'detach'): void {
    this.release(how);
    this.remote.close();
  }

  async openCore(path: string): Promise<ThreadStop> {
    const target = CoreFile.open(path, this.diagnostics);
    this.release();
    const core = new Inferior(target, this.session, false, this.file.program) as CoreProcess;
    const dataFiles = new MappedFiles(target.fileMappings(), path, this.session.binaries.context);
    target.fileContents = (address, size, isWritable) => {
      // A module's copy of a page that the program could change is no evidence of what it held.
      if (core.space.moduleAt(address)) return isWritable ? undefined : fileContents(core.space, address, size);
      return dataFiles.read(address, size, isWritable, core.discovery.missing);
    };
    await this.downloads.fetchExecutables(core.discovery.missing);
    this.findCoreModules(core);
    this.core = core;
    this.adopt(core, () => this.table.bindAll(core.space, undefined));
    await this.downloads.settled();
    const { signal } = target;
    return this.firstStop(core, signal ? { reason: 'signal', signal } : { reason: 'pause' });
  }

  /** Looks again for the modules that were not found. */
  findMissingModules(): void {
    if (this.core) this.findCoreModules(this.core);
    for (const inferior of this.control.inferiors.filter(({ discovery }) => discovery.missing.length > 0)) {
      inferior.updateModules();
      inferior.watchLoader();
    }
  }

  private findCoreModules(core: Inferior): void {
    if (core.discovery.missing.length > 0) core.updateModules();
    for (const file of core.discovery.missing) this.diagnostics.warn(describeMissing(file));
  }

  private adopt(inferior: Inferior, register: () => void): void {
    this.file.dropBreakpoints();
    register();
    this.requestDebugInfo(inferior);
  }

  requestDebugInfo({ space, target, discovery }: Inferior): void {
    this.downloads.request(space.modules.map(({ binary }) => binary));
    for (const file of target.files ? discovery.missing : []) this.diagnostics.warn(describeMissing(file));
  }

  private firstStop(inferior: Inferior, cause: StopCause): ThreadStop {
    const [thread] = inferior.threads.values();
    if (!thread) throw new LodeError(`process ${inferior.target.pid} has ended.`);
    const program = inferior.space.program?.binary;
    if (program) this.file.warnOfNoDebugInfo(program);
    const stop = { ...cause, thread };
    this.host.opened(stop);
    return stop;
  }

  /** Ends a launched program, lets an attached one go and closes a core file; or does what `how` says. */
  release(how?: 'kill' | 'detach'): void {
    this.control.release(how);
    if (this.core) this.table.drop(this.core.space);
    this.core?.target.close();
    this.core = undefined;
    this.processesGone();
  }

  processesGone(): void {
    this.io?.close();
    this.io = undefined;
    this.host.gone();
    this.file.bindBreakpoints();
  }
}
