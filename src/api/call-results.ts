// What the calls that a step passes over have returned. It rides on the step's own plan, and stops at each call and its return.
import type { Instruction } from '../arch/architecture.ts';
import { FrameExits } from '../control/stepping/frame-exits.ts';
import type { Plan } from '../control/stepping/plan.ts';
import { callsAhead } from '../control/stepping/step-targets.ts';
import type { Thread } from '../control/thread.ts';
import { shortFunctionName } from '../display/function-names.ts';
import { withView } from '../display/printers/choice.ts';
import { summarise } from '../display/summary.ts';
import { At, Tag } from '../dwarf/constants.ts';
import type { Entry } from '../dwarf/entry.ts';
import type { Unit } from '../dwarf/unit.ts';
import { cached } from '../support/cache.ts';
import { attempt } from '../support/errors.ts';
import { instructionsAt } from '../symbols/code/instructions.ts';
import type { SourcePosition } from '../symbols/code/line-table.ts';
import type { Module } from '../symbols/module.ts';
import { returnedValue } from '../values/results/returned-value.ts';
import type { Value } from '../values/value.ts';
import type { Debugger } from './debugger.ts';

export interface CallResult {
  readonly name: string;
  readonly value: Value;
  /** Where the call is, while the thread is still in the frame and the file that made it. */
  readonly line: number | undefined;
}

interface Callee {
  readonly entry: Entry;
  readonly module: Module;
  readonly address: bigint;
}

interface Call {
  readonly instruction: Instruction;
  /** Absent for a call through a pointer. */
  readonly callee?: Callee;
}

/** A call in a loop is watched this many times and then left out, so that a step costs no more than a few stops. */
const MAX_TURNS = 8;
/** The same for a recursion, whose deeper calls return to the same place. */
const MAX_DEEPER_RETURNS = 2000;

const callsByModule = new WeakMap<Module, Map<string, Call[]>>();
const declarationsByUnit = new WeakMap<Unit, ReadonlyMap<string | undefined, Entry>>();

function declarationsIn(unit: Unit): Map<string | undefined, Entry> {
  const declared = unit.root.children().filter((each) => each.tag === Tag.Subprogram && each.flag(At.Declaration));
  return new Map(declared.map((entry) => [entry.linkageName ?? entry.name, entry]));
}

/** A system library's debug info is too slow to read for this, so its functions are known as the caller declares them. */
function calleeAt(thread: Thread, caller: Unit, address: bigint, isExported = false): Callee | undefined {
  const module = thread.space.moduleAt(address);
  if (!module) return undefined;
  const linked = module.linkAddress(address);
  const func = module.isSystemLibrary ? undefined : module.codeAt(address)?.blockAt(linked)?.function;
  if (func) return func.entryAddress === linked ? { entry: func.entry, module, address } : undefined;
  const symbol = module.isSystemLibrary ? module.binary.ownSymbols().containing(linked) : module.symbolAt(address);
  const name = symbol?.name.replace(/@plt$/, '');
  if (!name || isExported) return undefined;
  const entry = cached(declarationsByUnit, caller, declarationsIn).get(name);
  if (entry) return { entry, module, address };
  for (const library of name === symbol?.name ? [] : thread.space.modules.filter((each) => !each.isSystemLibrary)) {
    const exported = library.binary
      .ownSymbols()
      .named(name)
      .find(({ kind, isLocal }) => kind === 'function' && !isLocal);
    if (exported) return calleeAt(thread, caller, library.relocate(exported.address), true);
  }
  return undefined;
}

const hasResult = (callee: Callee | undefined): callee is Callee => callee?.entry.holderOf(At.Type) !== undefined;

class ResultWatcher {
  /** By the address of the call. */
  readonly results = new Map<bigint, { name: string; value: Value; summary: string }>();
  readonly position: SourcePosition | undefined;
  readonly frame: FrameExits;
  private readonly calls = new Map<bigint, Call & { turns: number }>();
  private readonly unit: Unit | undefined;
  /** The call under way. Its return address alone proves nothing, since a jump can lead there too. */
  private running: { readonly call: Instruction; readonly callee: Callee } | undefined;
  private deeperReturns = 0;

  constructor(readonly thread: Thread) {
    const { position, place, module } = thread.frame();
    this.position = position;
    this.unit = place?.block?.entry.unit;
    this.frame = new FrameExits(thread, thread.machineFrame());
    const known = module && cached(callsByModule, module, () => new Map<string, Call[]>());
    const calls = known
      ? cached(known, `${thread.pc} ${place?.view} ${place?.block?.inlineDepth}`, () => this.callsInLine())
      : [];
    for (const call of calls) this.calls.set(call.instruction.address, { ...call, turns: 0 });
  }

  /** Those that may have a result. */
  private callsInLine(): Call[] {
    const { space, memory } = this.thread;
    return callsAhead(this.thread).flatMap(({ target: address }): Call[] => {
      if (typeof address !== 'bigint') return [];
      const decoder = instructionsAt(space, address);
      const [instruction] = decoder.decode(memory.read(address, decoder.maxLength), address);
      if (instruction.target === undefined) return [{ instruction }];
      const callee = this.calleeAt(instruction.target);
      return hasResult(callee) ? [{ instruction, callee }] : [];
    });
  }

  private calleeAt(address: bigint): Callee | undefined {
    return this.unit && attempt(() => calleeAt(this.thread, this.unit!, address));
  }

  get addresses(): bigint[] {
    const call = this.running?.call;
    return call ? [call.address + BigInt(call.length)] : [...this.calls.keys()];
  }

  /** If the thread is about to make a call, notes it. Returns whether that took an instruction, to see where it leads. */
  *beforeMove(): Plan<boolean> {
    const { thread, calls } = this;
    const { pc } = thread;
    const call = this.running ? undefined : calls.get(pc);
    if (!call || !this.frame.isInFrame()) return false;
    this.results.delete(pc);
    if (call.turns++ === MAX_TURNS) return !calls.delete(pc);
    if (!call.callee) yield 'instruction';
    const callee = call.callee ?? this.calleeAt(thread.pc);
    this.running = hasResult(callee) ? { call: call.instruction, callee } : undefined;
    return !call.callee;
  }

  afterMove(): void {
    const { thread, running } = this;
    if (!this.addresses.includes(thread.pc)) return;
    const isOwn = this.frame.isInFrame();
    if (!isOwn && this.deeperReturns++ === MAX_DEEPER_RETURNS) this.calls.clear();
    if (!running || (!isOwn && this.calls.size > 0)) return;
    this.running = undefined;
    const { entry, module, address } = running.callee;
    const value = isOwn ? attempt(() => returnedValue(thread, entry, module, address)) : undefined;
    if (value)
      this.results.set(running.call.address, { name: shortFunctionName(entry), value, summary: summarise({ value }) });
  }
}

const lastSteps = new WeakMap<Debugger, { readonly epoch: number; readonly watcher: ResultWatcher }>();

/** The same step, which also notes what the line's calls return. */
export function* notingResults(dbg: Debugger, thread: Thread, plan: Plan): Plan {
  // A board has too few breakpoints to spare any.
  const isBoard = thread.inferior.target.files && !thread.space.modules.some(({ role }) => role === 'loader');
  const watcher = isBoard ? undefined : attempt(() => new ResultWatcher(thread));
  if (!watcher || watcher.addresses.length === 0) return yield* plan;
  lastSteps.set(dbg, { epoch: dbg.epoch, watcher });
  for (let step = plan.next(); ; step = plan.next()) {
    if (step.done) return step.value;
    const wanted = step.value;
    do {
      if (!(wanted instanceof Set)) yield wanted;
      else if (!(yield* watcher.beforeMove())) yield new Set([...(wanted as Set<bigint>), ...watcher.addresses]);
      watcher.afterMove();
    } while (wanted instanceof Set && !wanted.has(thread.pc));
  }
}

/** What the step that has just ended saw returned, in order. One that a breakpoint ended inside a call has nothing. */
export function callResults(dbg: Debugger, thread: Thread): CallResult[] {
  const { epoch, watcher } = lastSteps.get(dbg) ?? {};
  if (epoch !== dbg.epoch || watcher?.thread !== thread) return [];
  const isInFrame = watcher.frame.isInFrame();
  if (!isInFrame && dbg.lastStop?.reason !== 'step') return [];
  return [...watcher.results.values()].map(({ name, value, summary }) => ({
    name,
    line:
      isInFrame && watcher.position?.file.path === thread.frame().position?.file.path
        ? watcher.position?.line
        : undefined,
    // A temporary has been destroyed since, and then only its summary is still true.
    value: summarise({ value }) === summary ? value : withView(value, { summary, hidesRaw: true }),
  }));
}
