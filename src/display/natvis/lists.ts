// The elements that list a container's contents. Each reads only the page that is asked for.
import { attempt } from '../../support/errors.ts';
import { sizeOf } from '../../symbols/types/types.ts';
import { Value } from '../../values/value.ts';
import { viewOf, withView } from '../printers/choice.ts';
import { constant } from '../printers/layout.ts';
import { check, checkedCount, contiguous, inOrder, linked } from '../printers/storage-kinds.ts';
import { type Child, type Elements, indexed, paged } from '../printers/view.ts';
import { firstElement } from '../specifiers.ts';
import { summarise } from '../summary.ts';
import { type Context, INDEX, missing, RuleFailure } from './context.ts';
import { childrenTagged, type Element } from './document.ts';
import { applyFormat, evaluatePhrase, shownOrFailed, splitFormat } from './phrases.ts';

const MAX_RANK = 32;

export function sizeIn(context: Context, list: Element): bigint | undefined {
  return context.first(list, 'Size', (size) => context.integer(size, splitFormat(size.text).expression));
}

function atIndex(context: Context, index: number): Context {
  return context.with([[INDEX, constant(context.self, 'long', BigInt(index))]]);
}

/** An item of a list. A name that is one value, as in `[{key}]`, makes it an entry of a map. */
export function listItem(context: Context, element: Element): Partial<Child> & Pick<Child, 'value'> {
  const shown = shownOrFailed(context, element);
  const { Name } = element.attributes;
  if (Name === undefined) return shown;
  const phrase = evaluatePhrase(context, element, Name);
  const label = phrase.map((part) => (typeof part === 'string' ? part : summarise(part, { isNested: true }))).join('');
  const key = /^\[\{[^{}]*\}\]$/.test(Name) ? phrase[1] : undefined;
  if (typeof key === 'object' && !key.letter) return { ...shown, label, key: key.value, accessor: undefined };
  return { ...shown, label };
}

/** The first element shows whether the rule fits the type. A later one that fails costs only itself. */
function checkedByFirst(
  context: Context,
  count: number,
  at: (index: number) => Partial<Child> & Pick<Child, 'value'>,
): Elements {
  if (count > 0) at(0);
  return paged(count, (index) =>
    attempt(
      () => at(index),
      (error) => ({ value: context.failed(error) }),
    ),
  );
}

/** The cells of a matrix, with the last index changing fastest however they are stored. */
function grid(
  owner: Value,
  stored: Elements,
  sizes: readonly number[],
  lowest: readonly number[],
  isBackward: boolean,
): Elements {
  const product = (numbers: readonly number[]): number => numbers.reduce((all, each) => all * each, 1);
  const cells = paged(stored.count, (position) => {
    const indices = sizes.map((size, axis) => Math.floor(position / product(sizes.slice(axis + 1))) % size);
    const slot = isBackward
      ? indices.reduce((sum, index, axis) => sum + index * product(sizes.slice(0, axis)), 0)
      : position;
    const label = `[${indices.map((index, axis) => index + lowest[axis]).join(',')}]`;
    return { ...stored.slice(slot, slot + 1)[0], label, accessor: `[${position}]` };
  });
  const rowsAt = (axis: number, first: number): Elements => {
    const stride = product(sizes.slice(axis + 1));
    if (axis === sizes.length - 1)
      return paged(sizes[axis], (index) => cells.slice(first + index, first + index + 1)[0]);
    return indexed(sizes[axis], (index) => withView(owner, { contents: rowsAt(axis + 1, first + index * stride) }));
  };
  return sizes.length > 1 ? { ...cells, rows: rowsAt(0, 0) } : cells;
}

export function arrayItems(context: Context, list: Element): Elements {
  const rank = Number(context.first(list, 'Rank', (each) => context.integer(each)) ?? 1n);
  check(rank >= 1 && rank <= MAX_RANK, `a rank of ${rank} is not credible`);
  const axes = Array.from({ length: rank }, (_, axis) => atIndex(context, axis));
  const sizes = axes.map((each) => checkedCount(sizeIn(each, list) ?? missing(list, 'a <Size> that applies')));
  const lowest = axes.map((each) => Number(each.first(list, 'LowerBound', (bound) => each.integer(bound)) ?? 0n));
  const count = sizes.reduce((all, size) => all * BigInt(size), 1n);
  const stored = context.first(list, 'ValuePointer', (pointer): Elements => {
    const { expression, specifiers } = splitFormat(pointer.text.trim());
    const start = context.evaluate(pointer, expression).referent();
    const first = context.at(pointer, () => firstElement(start));
    if (first.bare.kind === 'void') throw new RuleFailure(pointer, 'a void pointer has no elements');
    const bits = context.at(pointer, () => sizeOf(first.type) * 8);
    const plain =
      first.address === undefined
        ? indexed(checkedCount(count), (index) => first.part(first.type, index * bits))
        : contiguous(start, first.type, first.address, count);
    if (!specifiers) return plain;
    return checkedByFirst(context, plain.count, (index) =>
      applyFormat(context, pointer, plain.slice(index, index + 1)[0].value, specifiers),
    );
  });
  if (!stored) return missing(list, 'a <ValuePointer> that applies');
  const isBackward = context.first(list, 'Direction', ({ text }) => /^\s*Backward/.test(text)) ?? false;
  return rank === 1 && lowest[0] === 0 ? stored : grid(context.self, stored, sizes, lowest, isBackward);
}

export function indexListItems(context: Context, list: Element): Elements {
  const count = checkedCount(sizeIn(context, list) ?? missing(list, 'a <Size> that applies'));
  return checkedByFirst(context, count, (index) => {
    const inner = atIndex(context, index);
    return (
      inner.first(list, 'ValueNode', (node) => listItem(inner, node)) ?? missing(list, 'a <ValueNode> that applies')
    );
  });
}

/** The node that a link leads to, which is at 0 for a null one. A link may be a smart pointer. */
function followLink(context: Context, list: Element, tag: string): Value | undefined {
  const found = context.first(list, tag, (element) => {
    const link = context.evaluate(element, splitFormat(element.text).expression).referent();
    if (link.bare.kind === 'pointer') return { node: link.dereference() };
    const view = link.bare.kind === 'record' ? viewOf(link) : undefined;
    if (!view) throw new RuleFailure(element, `<${tag}> must be a pointer`);
    return { node: view.target };
  });
  return (found ?? missing(list, `a <${tag}>`)).node;
}

interface Nodes {
  readonly head: bigint;
  readonly inside: (node: bigint) => Context;
  readonly link: (tag: string) => (node: bigint) => bigint;
}

function nodesOf(context: Context, list: Element): Nodes {
  const head = followLink(context, list, 'HeadPointer');
  const inside = (node: bigint): Context => context.inside(Value.at(context.self.program, head!.type, node));
  const link: Nodes['link'] = (tag) => (node) => followLink(inside(node), list, tag)?.requireAddress() ?? 0n;
  return { head: head?.requireAddress() ?? 0n, inside, link };
}

function linkedElements(context: Context, list: Element, { inside }: Nodes, walk: Iterable<bigint>): Elements {
  const count = sizeIn(context, list);
  const valueNode = childrenTagged(list, 'ValueNode').at(0) ?? missing(list, 'a <ValueNode>');
  // A list may go on past its size, into a sentinel or spare nodes.
  function* sized(): Generator<bigint> {
    let left = count ?? -1n;
    if (left === 0n) return;
    for (const node of walk) {
      yield node;
      if (--left === 0n) return;
    }
  }
  const elements = linked({ count, forward: sized(), entry: (node) => listItem(inside(node), valueNode) });
  elements.slice(0, 1);
  return elements;
}

export function linkedListItems(context: Context, list: Element): Elements {
  const nodes = nodesOf(context, list);
  const next = nodes.link('NextPointer');
  function* walk(): Generator<bigint> {
    for (let node = nodes.head; node !== 0n;) {
      yield node;
      node = next(node);
      // A ring ends where it began.
      if (node === nodes.head) return;
    }
  }
  return linkedElements(context, list, nodes, walk());
}

export function treeItems(context: Context, list: Element): Elements {
  const nodes = nodesOf(context, list);
  const valueNode = childrenTagged(list, 'ValueNode').at(0) ?? missing(list, 'a <ValueNode>');
  // A node that fails the condition is a sentinel, which stands for null.
  const real = (node: bigint): bigint => (node !== 0n && nodes.inside(node).applies(valueNode) ? node : 0n);
  const [left, right] = ['LeftPointer', 'RightPointer'].map((tag) => (node: bigint) => real(nodes.link(tag)(node)));
  return linkedElements(context, list, nodes, inOrder(real(nodes.head), left, right));
}
