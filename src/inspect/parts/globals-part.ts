import { architectureOf } from '../../arch/known.ts';
import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { attempt } from '../../support/errors.ts';
import { hex } from '../../support/text.ts';
import { AddressSpace } from '../../symbols/address-space.ts';
import { Module } from '../../symbols/module.ts';
import { qualifiedName } from '../../symbols/names/qualified-names.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, checkTypeDepth, sizeOf, type Type } from '../../symbols/types/types.ts';
import { fixedPlaceOf } from '../symbol-places.ts';
import { allUnits, eachSound, type Item, type Part } from './part.ts';

function variablesOutsideFunctions(unit: Unit): Entry[] {
  const variables: Entry[] = [];
  let functionDepth = Infinity;
  for (const walker = unit.walk(); walker.next();) {
    if (walker.depth <= functionDepth) functionDepth = walker.abbrev.tag === Tag.Subprogram ? walker.depth : Infinity;
    if (walker.abbrev.tag === Tag.Variable && functionDepth === Infinity) variables.push(unit.entryAt(walker.offset));
  }
  return variables;
}

/** Those of an anonymous member count as the record's own. */
function memberItems(type: Type, start = 0, depth = 0): Item[] {
  checkTypeDepth(depth);
  const record = bare(type);
  return (record.kind === 'record' ? record.members : []).flatMap((member): Item[] => {
    const { name, role, bitSize } = member;
    const bits = start + member.bitOffset;
    if (role === 'static') return [];
    if (name === '' && role === 'field') return memberItems(member.type, bits, depth + 1);
    // A virtual base's place is known only at run time.
    const offset = role === 'base' && member.entry?.number(At.Virtuality) ? undefined : Math.floor(bits / 8);
    return [
      {
        offset,
        size: bitSize ? undefined : attempt(() => sizeOf(member.type)),
        bitOffset: bitSize && bits % 8,
        bitSize,
        name,
        type: typeName(member.type),
      },
    ];
  });
}

export const GLOBALS_PART: Part = {
  about: "each global variable's address, size, type and members",
  *items({ binary, hides }) {
    const units = allUnits(binary).filter((unit) => !unit.file.isSplit || unit.skeleton);
    if (units.length === 0) return;
    const { types } = new AddressSpace(architectureOf(binary.elf), [new Module(binary, 0n, 'program')]);
    const seen = new Set<string>();
    yield* eachSound(binary, units, (unit) =>
      variablesOutsideFunctions(unit).flatMap((variable) => {
        const place = fixedPlaceOf(variable);
        const name = place ? qualifiedName(variable) : '';
        const isDiscarded =
          place?.address === 0n &&
          !place.isThreadLocal &&
          !binary.elf.isObject &&
          binary.symbols.containing(0n)?.kind !== 'object';
        if (!place || name === '' || isDiscarded || hides(name) || seen.has(`${place.address} ${name}`)) return [];
        seen.add(`${place.address} ${name}`);
        const type = types.typeOf(variable);
        return [
          {
            address: hex(place.address),
            size: attempt(() => sizeOf(type)),
            threadLocal: place.isThreadLocal || undefined,
            name,
            type: typeName(type),
            members: memberItems(type),
          },
        ];
      }),
    );
  },
};
