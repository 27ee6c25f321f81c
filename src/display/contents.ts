import { attempt } from '../support/errors.ts';
import { sizeOf } from '../symbols/types/types.ts';
import { pointee } from '../values/dynamic-type.ts';
import { activeMembers, memberValue } from '../values/members.ts';
import type { Value } from '../values/value.ts';
import { viewOf } from './printers/choice.ts';
import { type Child, type Contents, indexed, type View } from './printers/view.ts';

/** An array's elements or a record's members, as the debug info has them. */
export function plainContents(value: Value): Contents | undefined {
  const type = value.bare;
  if (type.kind === 'array' && typeof type.count === 'number')
    return { ...indexed(type.count, (index) => value.element(index)), isContiguous: true };
  if (type.kind !== 'record') return undefined;
  sizeOf(type);
  const fields = activeMembers(value).map((member): Child => {
    const { name, role } = member;
    const label = role === 'base' ? `<${name}>` : role === 'static' ? `static ${name}` : name;
    const accessor = role === 'base' || name === '' ? '' : `.${name}`;
    return { label, value: memberValue(value, member), accessor, role };
  });
  return { kind: 'fields', fields };
}

export interface Expansion {
  readonly contents: Contents;
  /** Named children that go with the elements. */
  readonly extras?: readonly Child[];
  /** Whether the contents are those of what the value points to. */
  readonly isDereferenced: boolean;
  /** The value's own fields, where a printer stands in front of them. */
  readonly raw?: Child;
}

const NOTHING: Contents = { kind: 'fields', fields: [] };

/** What a pointer of any kind opens to: the contents of its target, or else the target itself. */
function behind(target: Value): Expansion {
  const leadsOn = target.bare.kind === 'pointer' || attempt(() => viewOf(target)?.target);
  const inner = leadsOn ? undefined : expansionOf(target);
  if (inner && inner.contents !== NOTHING)
    return { contents: inner.contents, extras: inner.extras, isDereferenced: true };
  return { contents: { kind: 'fields', fields: [{ label: '*', value: target, accessor: '' }] }, isDereferenced: true };
}

function viewExpansion(value: Value, { contents, extras, target, notation, hidesRaw }: View): Expansion {
  const type = value.bare;
  const showsAllFields =
    notation === 'tuple' || (notation === 'struct' && type.kind === 'record' && !/^(core|std)::/.test(type.name));
  const raw = showsAllFields || hidesRaw ? undefined : { label: '[raw]', value, accessor: '', isRaw: true };
  if (target && !contents) return { ...behind(target), raw };
  return { contents: contents ?? NOTHING, extras, isDereferenced: false, raw };
}

/** What an editor shows under a value: a pointer opens to what it points to, and a container to its elements. */
export function expansionOf(value: Value, isRaw = false): Expansion | undefined {
  const view = isRaw
    ? undefined
    : attempt(
        () => viewOf(value),
        (): View => ({}),
      );
  return attempt(() => {
    const type = value.bare;
    if (view) return viewExpansion(value, view);
    if (type.kind !== 'pointer') {
      const contents = plainContents(value);
      return contents && { contents, isDereferenced: false };
    }
    if (!value.isImplicitPointer && value.bits() === 0n) return undefined;
    const target = pointee(value);
    if (target.bare.kind === 'void' || target.bare.kind === 'function') return undefined;
    if (type.symbol === '*') return behind(target);
    // Only damaged debug info has a reference to a reference.
    const isReference = target.bare.kind === 'pointer' && target.bare.symbol !== '*';
    return (isReference ? undefined : expansionOf(target)) ?? { ...behind(target), isDereferenced: false };
  });
}
