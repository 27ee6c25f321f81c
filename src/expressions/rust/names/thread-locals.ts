// `thread_local!` makes a constant, which has no debug info, around a hidden static, which has.
import { field, optionalField } from '../../../display/printers/layout.ts';
import { NameKind } from '../../../dwarf/skim.ts';
import { LodeError } from '../../../support/errors.ts';
import type { Definition } from '../../../symbols/address-space.ts';
import { qualifiedName } from '../../../symbols/names/qualified-names.ts';
import type { Value } from '../../../values/value.ts';
import type { Scope } from '../../scope.ts';
import { entriesNamed } from './functions.ts';
import { variantOf } from '../library/contents.ts';
import { typeArgument } from '../types.ts';

/** The static's name, in newer and in older releases of the library. */
const HIDDEN_NAMES = ['__RUST_STD_INTERNAL_VAL', 'VAL'];
const HIDDEN_PLACE = /::\{constant#\d+\}(::\{closure#\d+\})?::\w+$/;

/** The hidden statics, each with its constant's name. The macro makes two, and the linker keeps the one that is used. */
export function threadLocalsNamed(scope: Scope, name: string): (Definition & { readonly name: string })[] {
  return HIDDEN_NAMES.flatMap((hidden) => entriesNamed(scope, NameKind.Data, hidden)).flatMap(({ module, entry }) => {
    const full = qualifiedName(entry);
    const owner = full.replace(HIDDEN_PLACE, '');
    const isKept = (): boolean => module.binary.symbols.withClones(entry.linkageName ?? '').length > 0;
    return owner !== full && owner.endsWith(`::${name}`) && isKept() ? { module, entry, name: owner } : [];
  });
}

/** What `with` would lend. */
export function threadLocalValue(name: string, storage: Value): Value {
  const isWrapped = storage.bare.kind === 'record' && storage.bare.name.startsWith('std::sys::thread_local::');
  if (!isWrapped) return storage;
  const state = field(storage, 'state.value.value', 'state.value');
  const variant = variantOf(state);
  const stateName =
    variant?.name ??
    (state.bare.kind === 'enum'
      ? state.bare.enumerators.find(({ value }) => value === state.integer())?.name
      : undefined);
  if (stateName === 'Destroyed') throw new LodeError(`The thread has already destroyed its ${name}.`);
  const eager = optionalField(storage, 'val');
  if (!eager && stateName !== 'Alive') throw new LodeError(`The thread has not used ${name} yet, so it has no value.`);
  return (eager ?? optionalField(storage, 'value') ?? field(variant!.body, '__0')).part(typeArgument(storage)!);
}
