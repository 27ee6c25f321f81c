import { attempt, LodeError } from '../support/errors.ts';
import { AddressSpace } from '../symbols/address-space.ts';
import type { BinaryStore } from '../symbols/binary-store.ts';
import type { Binary } from '../symbols/binary.ts';
import type { Module } from '../symbols/module.ts';
import type { LiveTarget, Target, ThreadId } from '../target/target.ts';
import type { MachineCall } from '../values/program-state.ts';
import type { Value } from '../values/value.ts';
import { OutOfLine } from './breakpoints/out-of-line.ts';
import { Sites } from './breakpoints/sites.ts';
import { jitInterfaceOf, JitModules } from './modules/jit-modules.ts';
import { ModuleDiscovery } from './modules/module-discovery.ts';
import type { ControlSettings } from './settings.ts';
import type { Notice } from './stop.ts';
import { Thread } from './thread.ts';

/** What all the processes of a session share. */
export interface Session {
  readonly settings: ControlSettings;
  readonly binaries: BinaryStore;
  nextThreadNumber(): number;
  nextInferiorNumber(): number;
  call(thread: Thread, call: MachineCall): Value;
  notify(notice: Notice): void;
}

/** The function that a dynamic loader calls, for debuggers to trap, whenever it has changed the list of libraries. */
const LOADER_HOOKS = ['_dl_debug_state', '_rtld_debug_state'];

/** One debugged process, live or in a core file, with its modules and threads. */
export class Inferior {
  readonly threads = new Map<ThreadId, Thread>();
  /** Counts from 1 through a run. */
  readonly number: number;
  /** What the target was last told to catch, as text. */
  caughtCalls = '';
  /** Changes whenever the process may have, so that what was worked out from it is worked out again. */
  generation = 0;
  /** Set while an expression's call is being made, for a Lode that ends in the middle of it. */
  undoCall: (() => void) | undefined;
  space!: AddressSpace;
  discovery!: ModuleDiscovery;
  private generated!: JitModules;
  /** The modules that the target shows, before the user's symbol files are applied. */
  found: readonly Module[] = [];
  private traps: { readonly sites: Sites; readonly outOfLine: OutOfLine } | undefined;

  constructor(
    readonly target: Target,
    readonly session: Session,
    /** Whether Lode found it running, and so must leave it running. */
    readonly isAttached: boolean,
    program?: Binary,
  ) {
    this.number = session.nextInferiorNumber();
    this.loadImage(program);
    this.updateThreads(false);
  }

  get settings(): ControlSettings {
    return this.session.settings;
  }

  get live(): LiveTarget {
    return this.requireLive();
  }

  requireLive(): LiveTarget {
    if (!this.target.live) throw new LodeError('The program is a core file, which cannot be run or changed.');
    return this.target.live;
  }

  get sites(): Sites {
    return this.ownTraps().sites;
  }

  get outOfLine(): OutOfLine {
    return this.ownTraps().outOfLine;
  }

  private ownTraps(): NonNullable<Inferior['traps']> {
    return (this.traps ??= {
      sites: new Sites(this.live, this.space),
      outOfLine: new OutOfLine(this.live, this.space),
    });
  }

  /** Starts afresh, as after exec. */
  loadImage(program?: Binary): void {
    this.traps = undefined;
    this.space = new AddressSpace(this.target.arch);
    this.discovery = new ModuleDiscovery(this.target, this.session.binaries, program, this.settings.symbolFiles);
    this.generated = new JitModules(this.target, this.session.binaries.context);
    this.found = [];
    this.updateModules();
  }

  /** Returns whether a module came or went. */
  updateModules(): boolean {
    const before = this.space.modules;
    this.found = this.discovery.discover(this.found);
    const modules = [...this.settings.symbolFiles.apply(this.found), ...this.generated.discover(this.found)];
    const gone = before.filter((module) => !modules.includes(module));
    for (const module of gone) {
      // A JIT keeps the memory of code that it has withdrawn, so those traps must really come out.
      if (!module.isPlacedByUser) this.traps?.sites.forget(module.range);
      this.traps?.outOfLine.forget(module);
    }
    this.space.modules = modules;
    for (const module of gone) this.session.notify({ kind: 'module-unloaded', module });
    for (const module of modules) if (!before.includes(module)) this.session.notify({ kind: 'module-loaded', module });
    this.generation++;
    return gone.length > 0 || modules.length !== before.length;
  }

  /** Has the process stop whenever it loads or unloads a library, or code that it has generated. */
  watchLoader(): void {
    const { modules } = this.space;
    const loader = modules.find(({ role }) => role === 'loader') ?? this.space.program;
    for (const name of LOADER_HOOKS) {
      for (const { address } of loader?.binary.ownSymbols().named(name) ?? [])
        attempt(() => this.sites.add(loader!.relocate(address), 'loader'));
    }
    for (const { hook } of this.found.flatMap((module) => jitInterfaceOf(module) ?? []))
      attempt(() => this.sites.add(hook, 'loader'));
  }

  updateThreads(announce = true): void {
    const ids = new Set(this.target.threadIds());
    for (const thread of this.threads.values()) {
      if (ids.has(thread.id)) continue;
      this.threads.delete(thread.id);
      if (announce) this.session.notify({ kind: 'thread-exited', thread });
    }
    for (const id of ids) {
      if (this.threads.has(id)) continue;
      const thread = new Thread(this, id, this.session.nextThreadNumber());
      this.threads.set(id, thread);
      if (announce) this.session.notify({ kind: 'thread-created', thread });
    }
  }
}
