import type { CodeMode, Instruction } from '../../../arch/architecture.ts';
import { architectureOf } from '../../../arch/known.ts';
import { cached } from '../../../support/cache.ts';
import { attempt } from '../../../support/errors.ts';
import { type AddressRange, compareAddresses, contains, partitionPoint, RangeMap } from '../../../support/ranges.ts';
import type { Binary } from '../../binary.ts';
import type { Block } from '../blocks.ts';
import { landingPadsOf, neverReturns, switchTargets, withoutPcThunks } from './hidden-edges.ts';

export interface Loop {
  readonly head: BasicBlock;
  readonly blocks: ReadonlySet<BasicBlock>;
}

/** Instructions that are entered at the first and left after the last. */
export class BasicBlock implements AddressRange {
  readonly instructions: Instruction[] = [];
  readonly successors: BasicBlock[] = [];
  readonly predecessors: BasicBlock[] = [];
  /** Where control goes if the call at the end throws. It is among the successors too. */
  landingPad: BasicBlock | undefined;
  /** The loops around it, the outermost first. */
  readonly loops: Loop[] = [];
  /** Rises along every edge that does not close a loop; absent where nothing leads here. */
  order: number | undefined;

  constructor(
    readonly start: bigint,
    public end: bigint,
  ) {}

  get last(): Instruction {
    return this.instructions[this.instructions.length - 1];
  }

  /** The loop that the edge to `next` goes round. */
  loopClosedBy(next: BasicBlock): Loop | undefined {
    return this.loops.find(({ head }) => head === next);
  }

  leadTo(next: BasicBlock | undefined): void {
    if (!next || this.successors.includes(next)) return;
    this.successors.push(next);
    next.predecessors.push(this);
  }
}

/** The ways through one real function, in link-time addresses. */
export class FlowGraph {
  /** By address. */
  readonly blocks: BasicBlock[] = [];
  /** The function's entry, and then the other code that nothing in it is known to lead to. */
  readonly roots: BasicBlock[] = [];

  constructor(
    binary: Binary,
    func: Block,
    instructions: readonly Instruction[],
    isFinal: (call: Instruction) => boolean,
  ) {
    const entry = func.entryAddress ?? instructions[0].address;
    const guarded = landingPadsOf(binary, func);
    const pads = new RangeMap(guarded);
    const padAt = (address: bigint): bigint | undefined => pads.get(address);
    const padStarts = new Set(guarded.map(({ value }) => value));
    const switches = switchTargets(binary, instructions);
    const targetsOf = (instruction: Instruction): readonly bigint[] => {
      const { flow, target, address } = instruction;
      const known = flow === 'call' ? padAt(address) : target;
      return known === undefined ? (switches.get(instruction) ?? []) : [known];
    };
    const transfers = instructions.filter(({ flow }) => flow !== 'next');
    const ownCalls = transfers.flatMap(({ flow, target }) =>
      flow === 'call' && func.contains(target ?? -1n) ? target! : [],
    );
    const leaders = new Set([entry, ...ownCalls, ...transfers.flatMap(targetsOf)]);

    // Only a call with a jump's target behind it can be followed by code that it does not lead to.
    const finalCalls = new Set(
      instructions.filter((instruction, index) => {
        if (instruction.flow !== 'call') return false;
        let next = index + 1;
        while (instructions[next]?.effect === 'none') next++;
        const following = instructions[next]?.address ?? -1n;
        return padStarts.has(following) || (leaders.has(following) && isFinal(instruction));
      }),
    );

    let open: BasicBlock | undefined;
    for (const instruction of instructions) {
      const { address, length, flow } = instruction;
      if (open?.end !== address || leaders.has(address)) this.blocks.push((open = new BasicBlock(address, address)));
      open.instructions.push(instruction);
      open.end += BigInt(length);
      if (flow !== 'next' && (flow !== 'call' || padAt(address) !== undefined || finalCalls.has(instruction)))
        open = undefined;
    }

    const byStart = new Map(this.blocks.map((block) => [block.start, block]));
    for (const block of this.blocks) {
      const { flow } = block.last;
      const targets = targetsOf(block.last).map((target) => byStart.get(target));
      const next = byStart.get(block.end);
      const fallsThrough = flow === 'next' || flow === 'branch' || (flow === 'call' && !finalCalls.has(block.last));
      if (fallsThrough && !(isPadding(block) && block.predecessors.length === 0 && !leaders.has(block.start)))
        block.leadTo(next);
      for (const target of targets) block.leadTo(target);
      if (flow === 'call') [block.landingPad] = targets;
    }
    const entries = [entry, ...ownCalls].flatMap((address) => byStart.get(address) ?? []);
    this.adoptCases(switches, new Set(entries));
    this.findLoops([...entries, ...this.blocks.filter((block) => isOrphan(block)), ...this.blocks]);
  }

  /** Code that nothing leads to is taken for a case of the nearest switch above it whose table could not be read. */
  private adoptCases(switches: ReadonlyMap<Instruction, readonly bigint[]>, entries: ReadonlySet<BasicBlock>): void {
    let unread: BasicBlock | undefined;
    for (const block of this.blocks) {
      if (isOrphan(block) && !entries.has(block)) unread?.leadTo(block);
      if (switches.get(block.last)?.length === 0) unread = block;
    }
  }

  /** Searches depth first from each root in turn. An edge to a block that is still open closes a loop. */
  private findLoops(candidates: readonly BasicBlock[]): void {
    const opened = new Map<BasicBlock, number>();
    const latches = new Map<BasicBlock, BasicBlock[]>();
    const lastDescendant = new Map<BasicBlock, number>();
    let order = this.blocks.length;
    for (const root of candidates) {
      if (opened.has(root) || (this.roots.length > 0 && isPadding(root))) continue;
      this.roots.push(root);
      opened.set(root, opened.size);
      for (const path = [{ block: root, taken: 0 }]; path.length > 0;) {
        const top = path[path.length - 1];
        const next = top.block.successors.at(-++top.taken);
        if (!next) {
          top.block.order = order--;
          lastDescendant.set(path.pop()!.block, opened.size - 1);
        } else if (!opened.has(next)) {
          opened.set(next, opened.size);
          path.push({ block: next, taken: 0 });
        } else if (next.order === undefined) cached(latches, next, () => []).push(top.block);
      }
    }
    for (const head of [...latches.keys()].sort((a, b) => opened.get(a)! - opened.get(b)!)) {
      const [first, last] = [opened.get(head)!, lastDescendant.get(head)!];
      const blocks = new Set([head, ...latches.get(head)!]);
      for (const block of blocks) {
        for (const earlier of block === head ? [] : block.predecessors) {
          const index = opened.get(earlier) ?? -1;
          if (first <= index && index <= last) blocks.add(earlier);
        }
      }
      const loop = { head, blocks };
      for (const block of blocks) block.loops.push(loop);
    }
  }

  /** The blocks that have some of a range. */
  blocksIn({ start, end }: AddressRange): BasicBlock[] {
    const { blocks } = this;
    return blocks.slice(
      partitionPoint(blocks.length, (index) => blocks[index].end > start),
      partitionPoint(blocks.length, (index) => blocks[index].start >= end),
    );
  }

  blockAt(address: bigint): BasicBlock | undefined {
    return this.blocksIn({ start: address, end: address + 1n }).at(0);
  }
}

function isPadding({ instructions }: BasicBlock): boolean {
  return instructions.every(({ effect, flow }) => effect === 'none' || flow === 'stop');
}

function isOrphan(block: BasicBlock): boolean {
  return block.predecessors.length === 0 && !isPadding(block);
}

/** Cuts a range where the kind of code changes, as it does at Arm's literal pools. */
function stretchesOf(binary: Binary, range: AddressRange, step: bigint): (AddressRange & { mode: CodeMode })[] {
  const stretches = [{ ...range, mode: binary.codeModeAt(range.start) }];
  for (let address = range.start; stretches[0].mode !== 'plain' && contains(range, address); address += step) {
    const [last, mode] = [stretches[stretches.length - 1], binary.codeModeAt(address)];
    if (mode === last.mode) continue;
    last.end = address;
    stretches.push({ start: address, end: range.end, mode });
  }
  return stretches;
}

const SHORTEST_ARM_INSTRUCTION = 2n;
const graphs = new WeakMap<Block, FlowGraph | undefined>();

/** Gives `undefined` where the code cannot be had, as in a file that holds only debug info. */
export function flowGraphOf(binary: Binary, func: Block): FlowGraph | undefined {
  const build = (): FlowGraph | undefined => {
    const arch = architectureOf(binary.elf);
    const instructions = func.writtenRanges
      .toSorted((a, b) => compareAddresses(a.start, b.start))
      .flatMap((range) => stretchesOf(binary, range, SHORTEST_ARM_INSTRUCTION))
      .flatMap(({ start, end, mode }) => {
        const bytes = mode === 'data' ? undefined : binary.elf.readAddress(start, Number(end - start));
        return bytes ? withoutPcThunks(binary, arch, arch.decoder(mode).decode(bytes, start)) : [];
      });
    const isFinal = (call: Instruction): boolean =>
      neverReturns(binary, arch.decoder(binary.codeModeAt(call.target ?? call.address)), call);
    return instructions.length > 0 ? new FlowGraph(binary, func, instructions, isFinal) : undefined;
  };
  return cached(graphs, func, () => attempt(build));
}
