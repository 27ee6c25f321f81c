import { attempt } from '../support/errors.ts';
import { sizeOf } from '../symbols/types/types.ts';
import { pointee } from '../values/dynamic-type.ts';
import { activeMembers, memberValue } from '../values/members.ts';
import type { Value } from '../values/value.ts';
import { viewOf } from './printers/choice.ts';
import { type Child, type Contents, indexed } from './printers/view.ts';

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
    return { label, value: memberValue(value, member), accessor: role === 'base' || name === '' ? '' : `.${name}` };
  });
  return { kind: 'fields', fields };
}

export interface Expansion {
  readonly contents: Contents;
  /** Whether the contents are those of what the value points to. */
  readonly isDereferenced: boolean;
  /** The value's own fields, where a printer stands in front of them. */
  readonly raw?: Child;
}

const NOTHING: Contents = { kind: 'fields', fields: [] };

function behind(target: Value): Contents {
  const inner = target.bare.kind === 'pointer' ? undefined : expansionOf(target);
  const isPlain = inner && !inner.isDereferenced && inner.contents !== NOTHING;
  return isPlain ? inner.contents : { kind: 'fields', fields: [{ label: '*', value: target, accessor: '' }] };
}

/** What an editor shows under a value: a pointer opens to what it points to, and a container to its elements. */
export function expansionOf(value: Value, isRaw = false): Expansion | undefined {
  const raw: Child = { label: '[raw]', value, accessor: '', isRaw: true };
  const view = isRaw
    ? undefined
    : attempt(
        () => viewOf(value),
        () => ({ contents: NOTHING, target: undefined, notation: undefined }),
      );
  return attempt(() => {
    const type = value.bare;
    if (view) {
      const contents =
        view.contents ??
        (view.target ? { kind: 'fields', fields: [{ label: '*', value: view.target, accessor: '' }] } : NOTHING);
      const showsAllFields =
        view.notation === 'tuple' ||
        (view.notation === 'struct' && type.kind === 'record' && !/^(core|std)::/.test(type.name));
      const opened =
        view.target?.bare.kind === 'record' && !attempt(() => viewOf(view.target!)?.target)
          ? behind(view.target)
          : contents;
      return { contents: opened, isDereferenced: view.target !== undefined, raw: showsAllFields ? undefined : raw };
    }
    if (type.kind !== 'pointer') {
      const contents = plainContents(value);
      return contents && { contents, isDereferenced: false };
    }
    if (!value.isImplicitPointer && value.bits() === 0n) return undefined;
    const target = pointee(value);
    if (target.bare.kind === 'void' || target.bare.kind === 'function') return undefined;
    return (
      (type.symbol === '*' ? undefined : expansionOf(target)) ?? {
        contents: behind(target),
        isDereferenced: type.symbol === '*',
      }
    );
  });
}
