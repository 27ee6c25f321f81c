import { Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { declaredPosition } from './blocks.ts';
import type { CodeLocation } from './code-locations.ts';
import type { SourcePosition } from './line-table.ts';

function labelsIn(scope: Entry): Entry[] {
  return scope
    .children()
    .flatMap((child) => (child.tag === Tag.LexicalBlock ? labelsIn(child) : child.tag === Tag.Label ? child : []));
}

/** Where a label of the location's function is written. Its address would be that of one copy of the code at best. */
export function labelPosition({ place }: CodeLocation, label: string): SourcePosition | undefined {
  const labels = place?.block?.frame.entry.lineage().flatMap(labelsIn);
  const entry = labels?.find(({ name }) => name === label);
  return entry && declaredPosition(entry);
}
