import { type Instruction, readInstruction } from '../../arch/architecture.ts';
import {
  constant,
  type Effects,
  evaluateTerm,
  type Lifter,
  setting,
  type Term,
  UNKNOWN,
} from '../../arch/effects/effects.ts';
import { lifterFor } from '../../arch/effects/lifters.ts';
import type { Thread } from '../../control/thread.ts';
import { cached, lazy } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { type AddressRange, anyContains } from '../../support/ranges.ts';
import { tailCallsOf } from '../../symbols/code/call-sites.ts';
import { codeModeAt, instructionsAt } from '../../symbols/code/instructions.ts';
import type { Module } from '../../symbols/module.ts';
import { findFde } from '../../unwind/cfi-unwinder.ts';
import { numberAt } from '../reading.ts';

/** An instruction with what it does. */
export type Step = Instruction & Effects;

const MAX_FUNCTION_BYTES = 2n ** 20n;
/** The most instructions that Thumb's `it` makes conditional. */
const MAX_GOVERNED = 4;

export function lifterAt({ space }: Thread, address: bigint): Lifter | undefined {
  return lifterFor(space.arch, codeModeAt(space, address));
}

/** The one instruction at an address. */
export function stepAt(thread: Thread, address: bigint): Step | undefined {
  const lifter = lifterAt(thread, address);
  if (!lifter) return undefined;
  const decoder = instructionsAt(thread.space, address);
  const module = thread.space.moduleAt(address);
  // A stub may refuse the page of an instruction for the very protection that the instruction met.
  const code =
    attempt(() => readInstruction(thread.memory, address, decoder)) ??
    module?.binary.elf.readAddress(module.linkAddress(address), decoder.maxLength);
  const instruction = code && decoder.decode(code, address).at(0);
  return instruction && { ...instruction, ...lifter.lift(code, instruction) };
}

function extentOf(module: Module, address: bigint): { ranges: AddressRange[]; entry: bigint } | undefined {
  const linked = module.linkAddress(address);
  const block = module.codeAt(address)?.blockAt(linked)?.function;
  if (block?.entryAddress !== undefined)
    return { ranges: module.loadedRanges(block.ranges), entry: module.relocate(block.entryAddress) };
  const symbol = module.binary.symbolAt(linked);
  const range = symbol?.size
    ? { start: symbol.address, end: symbol.address + BigInt(symbol.size) }
    : attempt(() => findFde(module.binary, linked));
  return range && { ranges: module.loadedRanges([range]), entry: module.relocate(range.start) };
}

/** One function's instructions, and the ways that control reaches each. */
export class FunctionCode {
  private readonly instructions = new Map<bigint, { readonly instruction: Instruction; readonly code: Buffer }>();
  private readonly endingAt = new Map<bigint, Instruction>();
  private readonly jumpsTo = new Map<bigint, Instruction[]>();
  private readonly steps = new Map<bigint, Step>();
  private readonly computedJumps: Instruction[] = [];
  private computedTargets: ((address: bigint) => boolean) | undefined;

  private constructor(
    private readonly thread: Thread,
    private readonly module: Module,
    readonly lifter: Lifter,
    readonly entry: bigint,
    private readonly ranges: readonly AddressRange[],
  ) {
    for (const { start, end } of ranges) {
      const size = Number(end - start);
      // A process that was only sampled has left its code behind, and a stub is slow to send it.
      const stored = module.binary.elf.readAddress(module.linkAddress(start), size);
      const code = stored?.length === size ? stored : thread.memory.read(start, size);
      for (const instruction of instructionsAt(thread.space, start).decode(code, start)) {
        const { address, length, flow, target } = instruction;
        const offset = Number(address - start);
        this.instructions.set(address, { instruction, code: code.subarray(offset, offset + length) });
        this.endingAt.set(address + BigInt(length), instruction);
        if (flow !== 'jump' && flow !== 'branch') continue;
        if (target === undefined) this.computedJumps.push(instruction);
        else cached(this.jumpsTo, target, () => []).push(instruction);
      }
    }
  }

  static around(thread: Thread, address: bigint): FunctionCode | undefined {
    const module = thread.space.moduleAt(address);
    const [extent, lifter] = [module && extentOf(module, address), module && lifterAt(thread, address)];
    if (!module || !extent || !lifter || extent.ranges.some(({ start, end }) => end - start > MAX_FUNCTION_BYTES))
      return undefined;
    return attempt(() => new FunctionCode(thread, module, lifter, extent.entry, extent.ranges));
  }

  at(address: bigint): Step | undefined {
    const found = this.instructions.get(address);
    return found && cached(this.steps, address, () => this.lift(found.instruction, found.code));
  }

  /** The call that returns to an address. */
  callReturningTo(address: bigint): Step | undefined {
    const call = this.endingAt.get(address);
    return call?.flow === 'call' ? this.at(call.address) : undefined;
  }

  /** The jumps that may leave the function, as tail calls do. */
  exits(): Step[] {
    const direct = [...this.jumpsTo].flatMap(([target, jumps]) => (anyContains(this.ranges, target) ? [] : jumps));
    return [...direct, ...this.computedJumps]
      .map(({ address }) => this.at(address)!)
      .filter(({ role }) => role !== 'return');
  }

  private lift(instruction: Instruction, code: Buffer): Step {
    const { module } = this;
    const filled = this.thread.space.arch.ownAddressRegister?.(instruction, (address, size) =>
      module.binary.elf.readAddress(module.linkAddress(address), size),
    );
    const next = constant(instruction.address + BigInt(instruction.length));
    if (filled !== undefined) return { ...instruction, ...setting([filled, next]), flow: 'next', target: undefined };
    const effects = this.lifter.lift(code, instruction);
    if (!this.isConditional(instruction)) return { ...instruction, ...effects };
    return {
      ...instruction,
      ...effects,
      role: undefined,
      results: new Map([...effects.results.keys()].map((number) => [number, UNKNOWN])),
      accesses: effects.accesses.map((access) => ({ ...access, stored: UNKNOWN })),
    };
  }

  private isConditional({ address }: Instruction): boolean {
    if (codeModeAt(this.thread.space, address) !== 'thumb') return false;
    let earlier = this.endingAt.get(address);
    for (
      let distance = 1;
      earlier && distance <= MAX_GOVERNED;
      distance++, earlier = this.endingAt.get(earlier.address)
    ) {
      const { governs = 0 } = this.lifter.lift(this.instructions.get(earlier.address)!.code, earlier);
      if (governs >= distance) return true;
    }
    return false;
  }

  private directPredecessors(address: bigint): Instruction[] {
    const jumps = this.jumpsTo.get(address) ?? [];
    const previous = this.endingAt.get(address);
    return previous && this.fallsThrough(previous) ? [previous, ...jumps] : jumps;
  }

  private fallsThrough(instruction: Instruction): boolean {
    // A loop, since padding can be long. Padding that nothing leads to is never run.
    for (let each: Instruction | undefined = instruction; each; each = this.endingAt.get(each.address)) {
      if (each.flow === 'jump' || each.flow === 'return') return false;
      const { role } = this.at(each.address)!;
      if (role === 'trap' || role === 'return') return false;
      if (role !== 'padding' || each.address === this.entry || this.jumpsTo.has(each.address)) return true;
      if (this.computedTargets?.(each.address)) return true;
    }
    return false;
  }

  /** What may have run just before. It is empty for the entry, and for a place that an exception lands at. */
  predecessors({ address }: Instruction): Step[] {
    const computed = (this.computedTargets ??= this.findComputedTargets())(address) ? this.innerJumps() : [];
    return [...this.directPredecessors(address), ...computed].map((each) => this.at(each.address)!);
  }

  /** The computed jumps that may stay in the function: those that are not known to be returns or tail calls. */
  private readonly innerJumps = lazy((): Instruction[] => {
    const { module, entry } = this;
    const block = module.codeAt(entry)?.blockAt(module.linkAddress(entry))?.function;
    const tailCalls = (block && tailCallsOf({ module, block }))?.map(({ address }) => module.relocate(address)) ?? [];
    return this.computedJumps.filter(({ address, length, targetSlot }) => {
      const isTailCall =
        targetSlot !== undefined || tailCalls.some((at) => address <= at && at < address + BigInt(length));
      return !isTailCall && this.at(address)!.role !== 'return';
    });
  });

  /** Errs towards too many, which only makes a register's origin less certain. */
  private findComputedTargets(): (address: bigint) => boolean {
    const jumps = this.innerJumps();
    if (jumps.length === 0) return () => false;
    // A switch has a case that only its table leads to. Without one, the jumps are tail calls.
    const isUnreached = (address: bigint): boolean =>
      address !== this.entry && this.directPredecessors(address).length === 0 && this.at(address)!.role !== 'padding';
    if (![...this.instructions.keys()].some(isUnreached)) return () => false;
    const listed = this.tableTargets(jumps);
    return listed.size > 0 ? (address) => listed.has(address) : (address) => this.beginsLine(address);
  }

  /** The instructions that the function's constants lead to, when they are read as tables of addresses or of distances. */
  private tableTargets(jumps: readonly Instruction[]): Set<bigint> {
    const { wordSize } = this.thread.space.arch;
    const fixedPart = (term: Term | undefined): bigint | undefined =>
      term?.kind === 'load'
        ? evaluateTerm(term.address, { wordSize, register: () => 0n, load: () => undefined })
        : undefined;
    const tables = new Set([
      ...[...this.instructions.values()].map(({ instruction }) => instruction.memoryOperand),
      ...jumps.map(({ address }) => fixedPart(this.at(address)!.destination)),
    ]);
    const targets = new Set<bigint>();
    for (const table of tables) {
      if (!table) continue;
      if (this.instructions.has(table)) targets.add(table);
      for (const size of [4, 8]) {
        for (let at = table; ; at += BigInt(size)) {
          const entry = numberAt(this.thread, at, size) ?? 0n;
          const target = size === wordSize ? entry : table + BigInt.asIntN(size * 8, entry);
          if (entry === 0n || !this.instructions.has(target)) break;
          targets.add(target);
        }
      }
    }
    return targets;
  }

  private beginsLine(address: bigint): boolean {
    const [lines, linked] = [this.module.codeAt(address)?.lines, this.module.linkAddress(address)];
    const row = lines?.rowFor(linked);
    return !row || (row.address === linked && lines?.rowFor(linked - 1n)?.line !== row.line);
  }
}
