import { readWord } from '../arch/architecture.ts';
import { At, Tag } from '../dwarf/constants.ts';
import type { Entry } from '../dwarf/entry.ts';
import { decodeOperations, Op } from '../dwarf/expressions/operations.ts';
import { NameKind } from '../dwarf/skim.ts';
import { cached } from '../support/cache.ts';
import { attempt } from '../support/errors.ts';
import type { AddressSpace } from '../symbols/address-space.ts';
import type { DebugInfo } from '../symbols/debug-info.ts';
import type { Module } from '../symbols/module.ts';
import { demangle } from '../symbols/names/demangle.ts';
import { NamePattern, qualifiedName } from '../symbols/names/qualified-names.ts';
import { bare, sizeOf, type Type } from '../symbols/types/types.ts';
import { memberPath } from './members.ts';
import type { ProgramState } from './program-state.ts';
import { Value } from './value.ts';

const classesByModule = new WeakMap<Module, Map<string, Type | undefined>>();

function classOfVtable(space: AddressSpace, address: bigint): Type | undefined {
  const module = space.moduleAt(address);
  // A vtable of no virtual functions is pointed to at its very end.
  const symbol = module?.symbolAt(address - 1n)?.name;
  if (!module || !symbol?.startsWith('_ZTV')) return undefined;
  return cached(
    cached(classesByModule, module, () => new Map()),
    symbol,
    () => {
      const name = demangle(symbol).replace(/^vtable for /, '');
      for (const found of space.definitions(NameKind.Type, new NamePattern(`::${name}`), space.searchOrder(module))) {
        const classes = found.filter(({ entry }) => entry.tag !== Tag.Typedef);
        // Classes in anonymous namespaces of several files can share a name.
        const isAmbiguous =
          name.includes('(anonymous') &&
          new Set(classes.map(({ entry }) => `${qualifiedName(entry)} ${entry.number(At.DeclLine)}`)).size > 1;
        if (classes.length > 0) return isAmbiguous ? undefined : space.types.read(classes[0].entry);
      }
      return undefined;
    },
  );
}

/** The whole C++ object that a polymorphic one is a part of (Itanium C++ ABI §2.5.2); any other comes back as it is. */
export function mostDerived(object: Value): Value {
  const find = (): Value | undefined => {
    const { program, address, bare: type } = object;
    if (type.kind !== 'record' || type.language !== 'c++' || address === undefined) return undefined;
    if (!memberPath(type, ({ name }) => name.startsWith('_vptr'))) return undefined;
    const { space, memory } = program;
    const { wordSize } = space.arch;
    const vtable = readWord(space.arch, memory, address);
    const actual = classOfVtable(space, vtable);
    if (!actual || !memberPath(actual, (member) => member.role === 'base' && member.name === type.name))
      return undefined;
    const offsetToTop = BigInt.asIntN(wordSize * 8, readWord(space.arch, memory, vtable - BigInt(2 * wordSize)));
    return Value.at(program, actual, address + offsetToTop);
  };
  return attempt(find) ?? object;
}

/** What a pointer or reference leads to, as the type that it really has. */
export function pointee(pointer: Value): Value {
  return mostDerived(pointer.dereference());
}

/** A pointer to a base class as a pointer to the whole object. */
export function withDynamicType(pointer: Value): Value {
  const type = pointer.bare;
  if (type.kind !== 'pointer' || bare(type.target).kind !== 'record') return pointer;
  const object = attempt(() => pointee(pointer));
  if (object?.address === undefined || object.type === type.target) return pointer;
  return Value.ofInteger(pointer.program, { ...type, target: object.type }, object.address);
}

const vtablesByFile = new WeakMap<DebugInfo, ReadonlyMap<bigint, Entry[]>>();

/** rustc describes each vtable as a variable whose type names the concrete one. */
function readRustVtables(debugInfo: DebugInfo): Map<bigint, Entry[]> {
  const vtables = new Map<bigint, Entry[]>();
  for (const { full: unit } of debugInfo.compileUnits().filter(({ full }) => full.language === 'rust')) {
    for (const walker = unit.walk(); walker.next();) {
      const variable = walker.depth === 1 && walker.abbrev.tag === Tag.Variable ? walker.peek() : undefined;
      const [location, concrete] = [
        variable?.block(At.Location),
        variable?.reference(At.Type)?.reference(At.ContainingType),
      ];
      if (!location || !concrete) continue;
      const [{ op, operand, index }] = decodeOperations(location, unit.header);
      cached(vtables, op === Op.Addrx ? unit.addressAt(index) : operand, () => []).push(concrete);
    }
  }
  return vtables;
}

/** The concrete type behind a Rust trait object. The linker may merge the vtables of several, and then it is not known. */
export function traitObjectType(space: AddressSpace, vtable: bigint): Type | undefined {
  const module = space.moduleAt(vtable);
  const debugInfo = module?.binary.debugInfo;
  const found = (debugInfo && cached(vtablesByFile, debugInfo, readRustVtables).get(module.linkAddress(vtable))) ?? [];
  return new Set(found.map(qualifiedName)).size === 1 ? space.types.read(found[0]) : undefined;
}

/** A vtable starts with the destructor, the size and the alignment. */
const [SIZE_SLOT, FIRST_METHOD_SLOT] = [1, 3];

/**
 * The standard library's own vtables have no debug info. Where the trait needs `Debug`, as `Error` does, the first
 * method's symbol names the type, and the program may have its definition.
 */
export function debuggedType({ space, memory }: ProgramState, vtable: bigint): Type | undefined {
  const slot = (index: number): bigint => readWord(space.arch, memory, vtable + BigInt(index * space.arch.wordSize));
  const named = /^<(.*) as core::fmt::Debug>::fmt/.exec(
    space.label(space.arch.codeAddress(slot(FIRST_METHOD_SLOT))) ?? '',
  )?.[1];
  // What a message becomes when it is boxed as an error is only a String.
  const name = named?.endsWith('::from::StringError') ? 'alloc::string::String' : named;
  const own = space.modules.filter((module) => !module.isSystemLibrary);
  for (const [{ entry }] of name ? space.definitions(NameKind.Type, new NamePattern(`::${name}`), own) : []) {
    const type = space.types.read(entry);
    if (BigInt(sizeOf(type)) === slot(SIZE_SLOT)) return type;
  }
  return undefined;
}
