// The ways that containers keep their elements. Memory is distrusted: all of these check before they believe.
import { attempt, LodeError, MemoryError } from '../../support/errors.ts';
import { hex } from '../../support/text.ts';
import { sizeOf, type Type } from '../../symbols/types/types.ts';
import { alignmentOf } from '../../values/shapes.ts';
import { Value } from '../../values/value.ts';
import { spend } from '../budget.ts';
import { characterKind } from '../scalar-format.ts';
import { constant, known } from './layout.ts';
import { type Child, type Elements, indexed, InvalidContainer, paged, type Text } from './view.ts';

/** More than any machine's memory holds. */
const MAX_COUNT = 2n ** 40n;
/** How many links are followed to see whether a container is sound. */
const SAMPLED_NODES = 16;
/** A list that does not know its length is counted this far. */
const MAX_COUNTED_NODES = 100_000;
/** It is counted this far even among so many long lists that the budget is spent. */
const ALWAYS_COUNTED_NODES = 256;
/** How far a walk goes from either end. */
export const MAX_WALKED_NODES = 2_000_000;

export function check(holds: boolean, problem: string): asserts holds {
  if (!holds) throw new InvalidContainer(problem);
}

export function checkedCount(count: bigint): number {
  check(count >= 0n && count < MAX_COUNT, `a length of ${count} is not credible`);
  return Number(count);
}

function checkIsMapped({ program }: Value, start: bigint, size: bigint): void {
  for (const address of size > 0n ? [start, BigInt.asUintN(64, start + size - 1n)] : [])
    check(
      attempt(() => program.memory.read(address, 1)) !== undefined,
      `its elements would be at ${hex(address)}, where there is no memory`,
    );
}

export function contiguous(owner: Value, type: Type, start: bigint, length: bigint): Elements {
  const [count, size] = [checkedCount(length), BigInt(sizeOf(type))];
  check(count === 0 || start % BigInt(Math.min(alignmentOf(type), 4)) === 0n, 'its elements are not aligned');
  checkIsMapped(owner, start, length * size);
  return {
    ...indexed(count, (index) => Value.at(owner.program, type, start + BigInt(index) * size)),
    isContiguous: true,
  };
}

/** The number of elements between two pointers. */
export function distance(start: bigint, end: bigint, type: Type): bigint {
  const size = BigInt(sizeOf(type) || 1);
  check(start <= end && (end - start) % size === 0n, 'its start and end do not fit together');
  return (end - start) / size;
}

export function textAt(owner: Value, character: Type, start: bigint, length: bigint): Text {
  const { width, prefix } =
    characterKind(character) ?? known(sizeOf(character) === 1 ? { width: 1, prefix: '' } : undefined);
  const count = checkedCount(length);
  checkIsMapped(owner, start, length * BigInt(width));
  return { length: count, width, prefix, read: (characters) => owner.program.memory.read(start, characters * width) };
}

/** Text that lies inside the object, and so stays right in a copy of it. */
export function textInside(buffer: Value, character: Type, length: bigint): Text {
  const { width, prefix } = known(characterKind(character));
  check(length * BigInt(width) < sizeOf(buffer.type), `a length of ${length} does not fit its own buffer`);
  return {
    length: Number(length),
    width,
    prefix,
    read: (characters) => buffer.bytes(characters * width),
  };
}

/** Bits packed into an array of words. */
export function packedBits(owner: Value, word: (index: number) => Value, count: number): Elements {
  const wordBits = count === 0 ? 1 : sizeOf(word(0).type) * 8;
  return indexed(count, (index) =>
    constant(owner, 'bool', (word(Math.floor(index / wordBits)).bits() >> BigInt(index % wordBits)) & 1n),
  );
}

/** Remembers the nodes that a walk has passed, and so notices when it comes back to one. */
class Walk {
  readonly nodes: bigint[] = [];
  private readonly seen = new Set<bigint>();
  private failure: LodeError | undefined;

  constructor(private readonly steps: Iterator<bigint>) {}

  /** As many nodes as there are, or as can be afforded. */
  count(): number {
    let count = 0;
    while (count < MAX_COUNTED_NODES && (count < ALWAYS_COUNTED_NODES || spend(1)) && this.reaches(count)) count++;
    return count;
  }

  /** Returns whether there is a node at `index`. */
  reaches(index: number): boolean {
    if (index > MAX_WALKED_NODES)
      throw new LodeError(`That element is more than ${MAX_WALKED_NODES} links away, which is as far as Lode walks.`);
    while (this.nodes.length <= index && !this.failure) {
      const step = attempt(
        () => this.steps.next(),
        (error) => void (this.failure = error instanceof MemoryError ? new InvalidContainer(error.message) : error),
      );
      if (step?.done) return false;
      if (step && this.seen.has(step.value)) this.failure = new InvalidContainer('its links form a cycle');
      else if (step) this.seen.add(this.nodes[this.nodes.push(step.value) - 1]);
    }
    if (this.failure && this.nodes.length <= index) throw this.failure;
    return true;
  }
}

export interface Links {
  /** Absent where the container does not store it. */
  readonly count?: bigint;
  /** The address of each element's node. */
  readonly forward: Iterator<bigint>;
  /** The same from the last, which makes the last page as cheap as the first. */
  readonly backward?: Iterator<bigint>;
  readonly entry: (node: bigint) => Pick<Child, 'value' | 'key'>;
}

/** Elements that can only be reached one from another. */
export function linked({ count: stored, forward, backward, entry }: Links): Elements {
  const [fromFirst, fromLast] = [new Walk(forward), backward && new Walk(backward)];
  const count = stored === undefined ? fromFirst.count() : checkedCount(stored);
  const hasMore = stored === undefined && fromFirst.reaches(count);
  const mismatch = `its links do not make ${count} elements`;
  check(
    fromFirst.reaches(Math.min(count, SAMPLED_NODES)) === count > SAMPLED_NODES &&
      fromFirst.nodes.length >= Math.min(count, SAMPLED_NODES),
    mismatch,
  );

  const nodeAt = (index: number): bigint => {
    const isNearerEnd = fromLast && count - 1 - index - fromLast.nodes.length < index - fromFirst.nodes.length;
    const [walk, position] = isNearerEnd ? [fromLast, count - 1 - index] : [fromFirst, index];
    check(walk.reaches(position), mismatch);
    return walk.nodes[position];
  };
  return { ...paged(count, (index) => entry(nodeAt(index))), hasMore };
}

export function* chain(first: bigint, next: (node: bigint) => bigint, end = 0n): Generator<bigint> {
  for (let node = first; node !== end; node = next(node)) {
    check(node !== 0n, 'a link is null');
    yield node;
  }
}

/** Deeper than a balanced tree that fills all memory. */
export const MAX_TREE_DEPTH = 128;

/** A binary tree in order; with the two links swapped, in reverse. */
export function* inOrder(
  root: bigint,
  left: (node: bigint) => bigint,
  right: (node: bigint) => bigint,
): Generator<bigint> {
  const ancestors: bigint[] = [];
  for (let node = root; node !== 0n || ancestors.length > 0; node = right(node)) {
    for (; node !== 0n; node = left(node)) check(ancestors.push(node) < MAX_TREE_DEPTH, 'its links form a cycle');
    node = ancestors.pop()!;
    yield node;
  }
}
