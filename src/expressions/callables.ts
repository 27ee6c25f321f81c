// Finds the functions that a name or a method stands for.
import { readWord } from '../arch/architecture.ts';
import { At, Tag } from '../dwarf/constants.ts';
import type { Entry } from '../dwarf/entry.ts';
import { decodeOperations } from '../dwarf/expressions/operations.ts';
import type { Unit } from '../dwarf/unit.ts';
import { LodeError } from '../support/errors.ts';
import type { AddressSpace } from '../symbols/address-space.ts';
import { functionSymbols } from '../symbols/code/code-locations.ts';
import type { Module } from '../symbols/module.ts';
import { NamePattern, qualifiedName } from '../symbols/names/qualified-names.ts';
import { bare, checkTypeDepth, type FunctionType } from '../symbols/types/types.ts';
import { memberValue } from '../values/members.ts';
import type { Value } from '../values/value.ts';

export interface Callable {
  /** Absent for a function without debug info. */
  readonly type?: FunctionType;
  readonly entry?: Entry;
  /** Throws for a function that the program has no code for. */
  address(): bigint;
  /** Set where the address is that of a function that returns the real one, as for most of <string.h>. */
  readonly isResolver?: boolean;
  /** The object that a method is called on. */
  readonly self?: Value;
}

function typed(space: AddressSpace, entry: Entry | undefined): Pick<Callable, 'type' | 'entry'> {
  return entry && entry.unit.language !== 'assembly' ? { entry, type: space.types.read(entry) as FunctionType } : {};
}

function declarationIn(unit: Unit | undefined, name: string): Entry | undefined {
  return unit?.root.children().find((entry) => entry.tag === Tag.Subprogram && entry.name === name);
}

/** What a library exports is what the program would call, whatever else in it has that name. */
function exported(space: AddressSpace, module: Module, name: string, unit: Unit | undefined): Callable[] {
  const symbol = module.binary
    .ownSymbols()
    .named(name)
    .find(({ kind, isLocal }) => !isLocal && (kind === 'function' || kind === 'resolver'));
  if (!symbol) return [];
  const address = module.relocate(symbol.address);
  const isResolver = symbol.kind === 'resolver';
  const own = module.codeAt(address)?.blockAt(symbol.address)?.function.entry;
  const result = own && isResolver ? bare(space.types.typeOf(own)) : undefined;
  const resolved = result?.kind === 'pointer' ? bare(result.target) : undefined;
  const known = resolved?.kind === 'function' ? { type: resolved } : typed(space, isResolver ? undefined : own);
  return [{ ...(known.type ? known : typed(space, declarationIn(unit, name))), isResolver, address: () => address }];
}

/** The overloads of a name in the nearest module that has any. One in `unit`, where the user is, comes first. */
export function functionsNamed(
  space: AddressSpace,
  name: string,
  modules: readonly Module[],
  unit: Unit | undefined,
): Callable[] {
  const pattern = new NamePattern(name);
  for (const module of modules) {
    const fromLibrary = module.isSystemLibrary ? exported(space, module, name, unit) : [];
    if (fromLibrary.length > 0) return fromLibrary;
    const blocks = (module.binary.debugInfo?.functionCopies(pattern) ?? [])
      .map(({ block }) => block)
      .filter(({ kind }) => kind === 'function');
    // A free function hides the methods and the other namespaces' functions that share its name.
    const rooted = blocks.filter(({ entry }) => qualifiedName(entry).replace(/<.*/s, '') === name);
    const described = (rooted.length > 0 ? rooted : blocks)
      .sort((a, b) => Number(b.entry.unit === unit) - Number(a.entry.unit === unit))
      .map((block): Callable => ({
        ...typed(space, block.entry),
        address: () => module.relocate(block.entryAddress ?? 0n),
      }));
    if (described.length > 0) return described;
    const symbols = functionSymbols(module.binary.symbols, pattern).filter(({ kind }) => kind === 'function');
    if (symbols.length > 0)
      return [{ ...typed(space, declarationIn(unit, name)), address: () => module.relocate(symbols[0].address) }];
  }
  return [];
}

function methodAddress(self: Value, declaration: Entry): bigint {
  const { space, memory } = self.program;
  const slot = declaration.block(At.VtableElemLocation);
  if (slot) {
    const index = decodeOperations(slot, declaration.unit.header)[0].operand;
    return readWord(
      space.arch,
      memory,
      readWord(space.arch, memory, self.requireAddress()) + index * BigInt(space.arch.wordSize),
    );
  }
  const { linkageName } = declaration;
  for (const module of linkageName ? space.modules : []) {
    const [symbol] = module.binary.symbols.named(linkageName!);
    if (symbol) return module.relocate(symbol.address);
  }
  // gcc gives no linkage name to the methods of a local class, such as a lambda.
  for (const module of space.modules.filter(
    ({ binary }) => binary.debugInfo?.dwarf === (declaration.unit.skeleton ?? declaration.unit).file,
  )) {
    const block = module.binary.debugInfo
      ?.codeOf(declaration.unit)
      ?.allBlocks()
      .find(({ kind, entry }) => kind === 'function' && entry.lineage().includes(declaration));
    if (block?.entryAddress !== undefined) return module.relocate(block.entryAddress);
  }
  throw new LodeError(
    `Cannot call ${qualifiedName(declaration)}: the program has no code for it, since it is unused or always inlined.`,
  );
}

/** A C++ class's methods of one name, or else those of its nearest base that has any. */
export function methodsNamed(object: Value, name: string, depth = 0): Callable[] {
  checkTypeDepth(depth);
  const { bare: type, program } = object;
  if (type.kind !== 'record') return [];
  const own =
    type.entry
      ?.children()
      .filter((entry) => entry.tag === Tag.Subprogram && entry.name?.replace(/^(\w+)<.*/s, '$1') === name) ?? [];
  if (own.length > 0)
    return own.map((entry) => ({
      ...typed(program.space, entry),
      self: entry.children().some((child) => child.tag === Tag.FormalParameter && child.flag(At.Artificial))
        ? object
        : undefined,
      address: () => methodAddress(object, entry),
    }));
  const bases = type.members.filter(({ role }) => role === 'base');
  return (
    bases.map((base) => methodsNamed(memberValue(object, base), name, depth + 1)).find((found) => found.length > 0) ??
    []
  );
}
