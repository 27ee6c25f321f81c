// A rule may list a map's pairs by position. Indexing must still mean what the class's own `operator[]` does.
import { At, Tag } from '../../dwarf/constants.ts';
import { bare, MAX_TYPE_DEPTH, type Type } from '../../symbols/types/types.ts';
import { memberPath, memberValue } from '../../values/members.ts';
import type { Value } from '../../values/value.ts';
import type { Child, Elements } from '../printers/view.ts';
import { summarise } from '../summary.ts';

/** A key is passed by reference, and a position by value. */
function isIndexedByKey(type: Type, depth = 0): boolean {
  const record = bare(type);
  if (record.kind !== 'record' || depth > MAX_TYPE_DEPTH) return false;
  const operators = record.entry?.children().filter(({ name }) => name === 'operator[]') ?? [];
  if (operators.length === 0)
    return record.members.some((member) => member.role === 'base' && isIndexedByKey(member.type, depth + 1));
  return operators.every((operator) => {
    const parameter = operator.children().findLast(({ tag }) => tag === Tag.FormalParameter);
    const tag = parameter?.reference(At.Type)?.tag;
    return tag === Tag.ReferenceType || tag === Tag.RvalueReferenceType;
  });
}

function partOf(pair: Value, name: string): Value | undefined {
  const type = pair.bare;
  const path = type.kind === 'record' ? memberPath(type, (member) => member.name === name) : undefined;
  return path?.reduce(memberValue, pair);
}

function asEntry(child: Child): Child {
  const [key, value] = [partOf(child.value, 'first'), partOf(child.value, 'second')];
  if (child.key || !key || !value) return child;
  return { key, value, label: `[${summarise({ value: key }, { isNested: true })}]` };
}

/** The pairs of a class that is indexed by key, as the entries of a map. Any other list is left as it is. */
export function keyedIfMap(owner: Value, elements: Elements): Elements {
  if (!isIndexedByKey(owner.type)) return elements;
  const { slice, rest } = elements;
  return {
    ...elements,
    isContiguous: false,
    slice: (start, end) => slice(start, end).map(asEntry),
    rest: rest && (() => keyedIfMap(owner, rest())),
  };
}
