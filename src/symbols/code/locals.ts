import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { cached } from '../../support/cache.ts';
import type { Block } from './blocks.ts';

export interface Local {
  readonly name: string;
  readonly entry: Entry;
  readonly isParameter: boolean;
}

const localsByBlock = new WeakMap<Block, readonly Local[]>();

function declaredIn(scope: Entry): Entry[] {
  return scope.children().flatMap((child) => {
    if (child.tag === Tag.GnuFormalParameterPack) return declaredIn(child);
    // A block with no code of its own, where gcc puts the variables of a function that it split.
    if (child.tag === Tag.LexicalBlock && !child.has(At.LowPc) && !child.has(At.Ranges) && child.has(At.AbstractOrigin))
      return declaredIn(child);
    const isVariable = child.tag === Tag.Variable && !child.flag(At.Declaration);
    return isVariable || child.tag === Tag.FormalParameter ? [child] : [];
  });
}

/** The variables and parameters of one block, in the order of their declaration. */
export function localsOf(block: Block): readonly Local[] {
  return cached(localsByBlock, block, () => {
    const own = declaredIn(block.entry);
    // A copy lists only what it kept, in any order; the abstract function has everything as it was written.
    const abstract = block.entry
      .lineage()
      .findLast((_, index, lineage) => index > 0 && lineage[index - 1].has(At.AbstractOrigin));
    const written = abstract
      ? declaredIn(abstract).map((origin) => own.find((copy) => copy.lineage().includes(origin)) ?? origin)
      : [];
    return [...new Set([...written, ...own])].flatMap((entry) => {
      const { name } = entry;
      return name ? [{ name, entry, isParameter: entry.tag === Tag.FormalParameter }] : [];
    });
  });
}

/** The blocks whose names are visible in `block`, innermost first. An inlined call does not see its caller's. */
export function visibleBlocks(block: Block | undefined): Block[] {
  const blocks: Block[] = [];
  for (; block; block = block.kind === 'lexical' ? block.parent : undefined) blocks.push(block);
  return blocks;
}

/** The named variables with storage that a unit defines outside its functions. */
export function unitVariables(unit: Unit): Entry[] {
  const within = (scope: Entry): Entry[] =>
    scope
      .children()
      .flatMap((entry) =>
        entry.tag === Tag.Namespace
          ? within(entry)
          : entry.tag === Tag.Variable && entry.has(At.Location) && entry.name
            ? entry
            : [],
      );
  return within(unit.root);
}
