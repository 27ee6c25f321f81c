import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { cached } from '../../support/cache.ts';
import { type Block, declaredPosition } from './blocks.ts';
import type { CodeUnit } from './code-unit.ts';
import type { LineRow } from './line-table.ts';

/** A source function whose code, inlined or not, is part of one real function. */
interface Author {
  readonly path: string;
  readonly line: number;
  readonly copies: Block[];
}

const authorsByFunction = new WeakMap<Block, readonly Author[]>();
const entriesByFunction = new WeakMap<Block, ReadonlyMap<bigint, Block[]>>();

function authorsOf(func: Block): readonly Author[] {
  return cached(authorsByFunction, func, () => {
    const authors = new Map<string, Author>();
    for (const block of func.innermostFirst()) {
      const position =
        block.kind === 'lexical' || (block !== func && isLocalFunction(block))
          ? undefined
          : declaredPosition(block.entry);
      if (!position) continue;
      const { line, file } = position;
      cached(authors, `${line} ${file.path}`, (): Author => ({ path: file.path, line, copies: [] })).copies.push(block);
    }
    return [...authors.values()].sort((a, b) => b.line - a.line);
  });
}

/** A lambda's lines lie among those of the function around it, so where it is declared says nothing. */
function isLocalFunction(block: Block): boolean {
  if (block.entry.unit.language === 'c') return false;
  let scope: Entry | undefined = block.entry.lineage().at(-1)?.parent;
  while (scope && scope.tag !== Tag.Subprogram) scope = scope.parent;
  return scope !== undefined;
}

/** The inlined calls that begin at an address, outermost first. */
export function inlinesEnteredAt(func: Block, address: bigint): readonly Block[] {
  const entries = cached(entriesByFunction, func, () => {
    const byAddress = new Map<bigint, Block[]>();
    for (const block of func.innermostFirst().reverse()) {
      const entry = block.kind === 'inline' ? block.entryAddress : undefined;
      if (entry !== undefined) cached(byAddress, entry, () => []).push(block);
    }
    return byAddress;
  });
  return entries.get(address) ?? [];
}

function entryView(block: Block): number {
  return block.entry.number(At.GnuEntryView) ?? 0;
}

/**
 * Says which frame a row of optimising gcc belongs to. The rows at one address can come from a caller and several
 * inlined calls, and DWARF does not tell them apart; the function that is declared nearest above a row's line does.
 * A row left behind by a call that has no code here belongs to no frame.
 */
export function ownerOfRow(code: CodeUnit, row: LineRow): Block | undefined {
  const { address } = row;
  const innermost = code.blockAt(address);
  if (!innermost) return undefined;
  const entered = inlinesEnteredAt(innermost.function, address);
  const hasBegun = (block: Block): boolean => !entered.includes(block) || entryView(block) <= row.view;
  let running = code.blockExecuting(address)?.frame ?? innermost.frame;
  while (running.parent && !hasBegun(running)) running = running.parent.frame;

  const author = authorsOf(innermost.function).find(({ path, line }) => path === row.file.path && line <= row.line);
  const isLocal = running.kind === 'inline' && isLocalFunction(running);
  if (
    !author ||
    (isLocal && (declaredPosition(running.entry)?.file.path ?? running.callPosition?.file.path) === row.file.path)
  )
    return running;

  const copies = new Set(author.copies);
  const justEntered = entered.filter((block) => copies.has(block) && hasBegun(block));
  if (justEntered.length > 0) return justEntered.reduce((a, b) => (entryView(b) >= entryView(a) ? b : a));
  const justEnded = code.inlinesEndingAt(address).findLast((block) => copies.has(block) && hasBegun(block));
  for (let block: Block | undefined = running; block; block = block.parent?.frame) if (copies.has(block)) return block;
  return justEnded;
}
