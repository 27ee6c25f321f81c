import { architectureOf } from '../../arch/known.ts';
import type { Inferior } from '../../control/inferior.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import type { AddressRange } from '../../support/ranges.ts';
import type { AddressSpace } from '../../symbols/address-space.ts';
import type { Binary } from '../../symbols/binary.ts';
import { type Device, peripheralRanges } from '../../symbols/svd/device.ts';
import { readSvdFile } from '../../symbols/svd/svd-file.ts';
import { STILL_RUNNING } from '../../target/remote/connection.ts';
import type { ConnectionHost } from '../../target/remote/link.ts';
import { RemoteTarget } from '../../target/remote/remote-target.ts';
import { Stub } from '../../target/remote/stub.ts';
import type { Debugger } from '../debugger.ts';
import { loadableSections } from './loadable-sections.ts';
import type { LaunchOptions } from '../launching.ts';
import { parseEndpoint } from './address.ts';

function symbolAddress(space: AddressSpace | undefined, name: string): bigint | undefined {
  for (const module of space?.modules ?? []) {
    const symbol = module.binary.symbols.named(name).at(0);
    if (symbol) return module.relocate(symbol.address);
  }
  return undefined;
}

/** A session's stub, if it has one, and what only a stub can do. */
export class Remote {
  /** What `run` starts in extended mode, where that is not the program's own path. */
  programPath: string | undefined;
  /** For a serial device; without it, the device keeps its speed. */
  baud: number | undefined;
  private deviceRanges: readonly AddressRange[] = [];
  private stub: Stub | undefined;
  private target: RemoteTarget | undefined;

  constructor(
    private readonly dbg: Debugger,
    private readonly host: Pick<ConnectionHost, 'output' | 'log' | 'progress'>,
  ) {}

  get isConnected(): boolean {
    return this.stub !== undefined && !this.stub.connection.lostBecause;
  }

  get isExtended(): boolean {
    return this.isConnected && this.stub?.isExtended === true;
  }

  /** Whether what is debugged is a whole machine, rather than a process. */
  get isBoard(): boolean {
    return this.inferior !== undefined && this.target?.isProcess === false;
  }

  private get connected(): Stub {
    if (!this.stub || !this.isConnected)
      throw new LodeError('There is no remote target. Connect with `target remote`.');
    return this.stub;
  }

  private get inferior(): Inferior | undefined {
    return this.dbg.inferiors.find(({ target }) => target === this.target);
  }

  /** Gives the stub's process; in extended mode it may have none yet. */
  connect(address: string, isExtended: boolean, program: Binary | undefined): RemoteTarget | undefined {
    const { dbg } = this;
    const endpoint = parseEndpoint(address, this.baud);
    this.close();
    const stub = (this.stub = new Stub(endpoint, address, isExtended, {
      ...this.host,
      timeoutSeconds: () => dbg.settings.remoteTimeoutSeconds,
      interruptCount: () => dbg.interruptCount,
    }));
    try {
      const reply = stub.request('?');
      return isExtended && !/^[ST]/.test(reply) ? undefined : this.adopt(reply, program);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  private adopt(reply: string, program: Binary | undefined): RemoteTarget {
    const space = (): AddressSpace | undefined => this.inferior?.space ?? this.dbg.file.space;
    return (this.target = new RemoteTarget(this.connected, reply, {
      program: program && { name: program.path, arch: architectureOf(program.elf) },
      addressOf: (name) => symbolAddress(space(), name),
      plain: () => space()?.modules.flatMap((module) => module.occupied()) ?? [],
      devices: () => this.deviceRanges,
    }));
  }

  run(program: Binary | undefined, { args = [], cwd, env = {}, redirections = [] }: LaunchOptions): RemoteTarget {
    if (redirections.length > 0) throw new LodeError("A remote program's input and output cannot be redirected.");
    return this.adopt(this.connected.run(this.programPath ?? program?.path ?? '', args, cwd, env), program);
  }

  attach(pid: number, program: Binary | undefined): RemoteTarget {
    return this.adopt(this.connected.attach(pid), program);
  }

  /** For when the target may have changed behind Lode's back, or the stub may want symbols that it lacked. */
  lookAgain(hasNewSymbols: boolean): void {
    const { dbg, target, inferior } = this;
    if (!target || !inferior || dbg.isRunning || !this.isConnected || !this.connected.connection.isInStep) return;
    target.forgetState();
    target.findThreads(hasNewSymbols);
    inferior.updateThreads();
    const current = inferior.threads.get(target.threads.current) ?? dbg.threads()[0];
    if (!dbg.stoppedThread) dbg.select(current);
    dbg.stacksChanged();
  }

  /** Runs what may reset or rewrite the target. */
  private async changing<T>(action: () => Promise<T>): Promise<T> {
    if (this.connected.connection.awaitsStop) throw new LodeError(STILL_RUNNING);
    try {
      return await action();
    } finally {
      this.target?.forgetState();
      for (const thread of this.dbg.threads()) thread.place = undefined;
      if (this.inferior) this.inferior.generation++;
      attempt(() => this.lookAgain(false));
    }
  }

  monitor(command: string): Promise<string> {
    return this.changing(() => this.connected.monitor(command));
  }

  /** Writes the program, or another file, into the target, and returns what was written. */
  async load(path: string | undefined, offset: bigint): Promise<ReturnType<typeof loadableSections>> {
    const { dbg, target, inferior } = this;
    if (!target || !inferior) throw new LodeError('Only a remote target can be loaded. Connect with `target remote`.');
    const { elf, path: name } =
      path === undefined ? await this.freshProgram(inferior) : dbg.session.binaries.open(path);
    const { arch } = target;
    if (elf.header.machine !== arch.machine || elf.isObject)
      throw new LodeError(`${name} is not a linked program for ${arch.name}.`);
    const sections = loadableSections(elf).map((section) => ({ ...section, address: section.address + offset }));
    await this.changing(() => target.load(sections));
    dbg.select(inferior.threads.get(target.threads.current) ?? dbg.thread);
    dbg.thread.setRegister(arch.pc, arch.codeAddress(elf.header.entry) + offset);
    dbg.thread.settledAt = undefined;
    return sections;
  }

  /** Firmware is rebuilt and loaded again within one session. */
  private async freshProgram(inferior: Inferior): Promise<Binary> {
    const { file, session } = this.dbg;
    const named = file.program;
    if (named) return session.binaries.open(named.path) === named ? named : file.load(named.path);
    if (!inferior.space.program) throw new LodeError('No program is loaded. Name one with `file PROGRAM`.');
    return inferior.space.program.binary;
  }

  readSvd(path: string): Device {
    const device = readSvdFile(path, (message) => this.dbg.diagnostics.warn(message));
    this.deviceRanges = peripheralRanges(device);
    return (this.dbg.settings.device = device);
  }

  close(): void {
    if (this.isConnected) this.stub?.close();
    this.stub = this.target = undefined;
  }
}
