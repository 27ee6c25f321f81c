import { architectureOf } from '../arch/known.ts';
import type { Thread } from '../control/thread.ts';
import { LodeError } from '../support/errors.ts';
import type { Binary } from '../symbols/binary.ts';
import type { ConnectionHost } from '../target/remote/connection.ts';
import { RemoteTarget } from '../target/remote/remote-target.ts';
import { Stub } from '../target/remote/stub.ts';
import { loadableSections } from './firmware.ts';
import type { LaunchOptions } from './launching.ts';
import { parseEndpoint } from './remote-address.ts';

/** A session's stub, if it has one, and what only a stub can do. */
export class Remote {
  /** What `run` starts in extended mode, where that is not the program's own path. */
  programPath: string | undefined;
  private stub: Stub | undefined;
  private target: RemoteTarget | undefined;

  /** `onChange` is told when the stub may have changed the target behind Lode's back. */
  constructor(
    private readonly host: ConnectionHost,
    private readonly onChange: () => void,
  ) {}

  get isConnected(): boolean {
    return this.stub !== undefined && !this.stub.connection.lostBecause;
  }

  get isExtended(): boolean {
    return this.isConnected && this.stub?.isExtended === true;
  }

  private get connected(): Stub {
    if (!this.stub || !this.isConnected)
      throw new LodeError('There is no remote target. Connect with `target remote`.');
    return this.stub;
  }

  /** Gives the stub's process; in extended mode it may have none yet. */
  connect(address: string, isExtended: boolean, program: Binary | undefined): RemoteTarget | undefined {
    const endpoint = parseEndpoint(address);
    this.close();
    const stub = (this.stub = new Stub(endpoint, address, isExtended, this.host));
    try {
      const reply = stub.request('?');
      return isExtended && !/^[ST]/.test(reply) ? undefined : this.adopt(reply, program);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  private adopt(reply: string, program: Binary | undefined): RemoteTarget {
    return (this.target = new RemoteTarget(
      this.connected,
      reply,
      program && { name: program.path, arch: architectureOf(program.elf) },
    ));
  }

  run(program: Binary | undefined, { args = [], cwd, env = {}, redirections = [] }: LaunchOptions): RemoteTarget {
    if (redirections.length > 0) throw new LodeError("A remote program's input and output cannot be redirected.");
    return this.adopt(this.connected.run(this.programPath ?? program?.path ?? '', args, cwd, env), program);
  }

  attach(pid: number, program: Binary | undefined): RemoteTarget {
    return this.adopt(this.connected.attach(pid), program);
  }

  monitor(command: string): string {
    this.target?.checkIsNotRunning();
    try {
      return this.connected.monitor(command);
    } finally {
      this.target?.forgetState();
      this.onChange();
    }
  }

  /** Writes the program into the target, and returns what was written. */
  load(thread: Thread): ReturnType<typeof loadableSections> {
    const { space, inferior } = thread;
    if (!this.target || inferior.target !== this.target) throw new LodeError('Only a remote target can be loaded.');
    if (!space.program) throw new LodeError('No program is loaded. Name one with `file PROGRAM`.');
    const { elf } = space.program.binary;
    const sections = loadableSections(elf);
    this.target.load(sections);
    thread.setRegister(space.arch.pc, space.arch.codeAddress(elf.header.entry));
    this.onChange();
    return sections;
  }

  close(): void {
    if (this.isConnected) this.stub?.close();
    this.stub = this.target = undefined;
  }
}
