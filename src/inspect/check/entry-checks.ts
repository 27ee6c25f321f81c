import { At } from '../../dwarf/constants.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { hex } from '../../support/text.ts';
import { attributeValue } from '../parts/attribute-values.ts';

/** Decodes every attribute of a unit. What is wrong goes to the file's diagnostics. */
export function checkEntries(unit: Unit): void {
  const { diagnostics } = unit.file;
  const starts = new Set<number>();
  const references: [from: number, to: number][] = [];
  for (const walker = unit.walk(); walker.next();) {
    const entry = walker.peek();
    starts.add(entry.offset);
    for (const { name } of entry.abbrev.attributes) {
      diagnostics.tolerate('that attribute is lost', () => {
        attributeValue(entry, name, entry.attribute(name)!);
        const target = name === At.Sibling ? undefined : entry.locateReference(name);
        if (target?.unit === unit) references.push([entry.offset, target.offset]);
      });
    }
  }
  for (const [from, to] of references) {
    if (starts.has(to)) continue;
    const cause = unit.peekAt(from).error(`a reference to ${hex(to)} leads into the middle of an entry`);
    diagnostics.warn(`${cause.message}.`, { cause });
  }
}
