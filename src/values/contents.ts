import { attempt } from '../support/errors.ts';
import { sizeOf } from '../symbols/types.ts';
import { activeMembers, memberValue } from './members.ts';
import type { Value } from './value.ts';

export interface Child {
  /** `name`, `[3]`, or `<Base>` for a base class. Empty for an anonymous member. */
  readonly label: string;
  readonly value: Value;
  /** What to append to the parent's expression to name this child, where something does. */
  readonly accessor?: string;
}

/** What is inside a value, for printing and for an editor's tree alike. Elements are made a page at a time. */
export type Contents =
  | { readonly kind: 'fields'; readonly fields: readonly Child[] }
  | { readonly kind: 'elements'; readonly count: number; slice(start: number, end: number): Child[] };

export function contentsOf(value: Value): Contents | undefined {
  const type = value.bare;
  if (type.kind === 'array' && typeof type.count === 'number') {
    const { count } = type;
    const element = (index: number): Child => ({
      label: `[${index}]`,
      value: value.element(index),
      accessor: `[${index}]`,
    });
    return {
      kind: 'elements',
      count,
      slice: (start, end) => Array.from({ length: Math.min(end, count) - start }, (_, index) => element(start + index)),
    };
  }
  if (type.kind !== 'record') return undefined;
  sizeOf(type);
  const fields = activeMembers(value).map((member): Child => {
    const { name, role } = member;
    const label = role === 'base' ? `<${name}>` : role === 'static' ? `static ${name}` : name;
    return { label, value: memberValue(value, member), accessor: role === 'base' || name === '' ? '' : `.${name}` };
  });
  return { kind: 'fields', fields };
}

/** What an editor shows under a value: a pointer opens to what it points to. */
export function expansionOf(value: Value): { contents: Contents; isDereferenced: boolean } | undefined {
  return attempt(() => {
    const type = value.bare;
    if (type.kind !== 'pointer') {
      const contents = contentsOf(value);
      return contents && { contents, isDereferenced: false };
    }
    if (!value.isImplicitPointer && value.bits() === 0n) return undefined;
    const target = value.dereference();
    if (target.bare.kind === 'void' || target.bare.kind === 'function') return undefined;
    const contents = contentsOf(target) ?? { kind: 'fields', fields: [{ label: '*', value: target, accessor: '' }] };
    return { contents, isDereferenced: type.symbol === '*' };
  });
}
