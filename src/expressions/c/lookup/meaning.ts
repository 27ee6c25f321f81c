// What a name means in C and C++. `resolve` in names.ts asks, in turn: the scopes around the stop, by the language's
// rules (cpp/lookup/, of which C's are the part without namespaces), and then what lies elsewhere in the program.
import { At, Tag } from '../../../dwarf/constants.ts';
import type { Entry } from '../../../dwarf/entry.ts';
import type { ElfSymbol } from '../../../elf/symbol-table.ts';
import { LodeError } from '../../../support/errors.ts';
import type { AddressSpace, Definition } from '../../../symbols/address-space.ts';
import type { Module } from '../../../symbols/module.ts';
import { followSignature, normalise, qualifiedName } from '../../../symbols/names/qualified-names.ts';
import { typeKey } from '../../../symbols/types/identity.ts';
import { bare, type RecordType, type Type } from '../../../symbols/types/types.ts';

/** A namespace's names from the outermost on, inline and anonymous ones included. */
export type NamespacePath = readonly string[];

export type Meaning = (
  | /** A variable, an enumerator or a template's constant. */ ({ readonly kind: 'object' } & Definition)
  | { readonly kind: 'functions'; readonly functions: readonly Definition[] }
  | { readonly kind: 'type'; readonly type: Type }
  | { readonly kind: 'namespace'; readonly path: NamespacePath }
  /** A field or the methods of one name, which may need an object. */
  | { readonly kind: 'member'; readonly owner: RecordType; readonly name: string; readonly isQualified: boolean }
  /** A variable of a function that may be running in another frame. */
  | ({ readonly kind: 'local'; readonly function: Entry } & Definition)
  /** What only the symbol table knows. */
  | { readonly kind: 'symbols'; readonly module: Module; readonly symbols: readonly ElfSymbol[] }
) & {
  /** Set where the language finds nothing: says where this one is from. */
  readonly note?: string;
  /** Set where the language finds this, and the user may have meant another. */
  readonly reminder?: string;
  /** Set for what a system library keeps to itself. */
  readonly isPrivate?: boolean;
};

/** What the grammar needs in a place. `scope` is what stands before `::`, and `tag` what follows `struct`. */
export type Wanted = 'any' | 'value' | 'tag' | 'scope';

const TAGS: readonly Tag[] = [Tag.StructureType, Tag.ClassType, Tag.UnionType, Tag.EnumerationType];
const TYPE_NAMES: readonly Tag[] = [Tag.Typedef, Tag.BaseType, Tag.TemplateTypeParameter];

export const isTag = (entry: Entry): boolean => TAGS.includes(entry.tag);
export const isType = (entry: Entry): boolean => isTag(entry) || TYPE_NAMES.includes(entry.tag);
export const isFunction = ({ tag }: Entry): boolean => tag === Tag.Subprogram || tag === Tag.InlinedSubroutine;

/** The entry that stands in the scope where the thing was declared. */
export function declarationOf(entry: Entry): Entry {
  return entry.lineage().at(-1)!;
}

export function isWanted(entry: Entry, wanted: Wanted, hasClasses: boolean): boolean {
  if (wanted === 'tag') return isTag(entry);
  if (entry.tag === Tag.Namespace) return wanted === 'scope';
  if (!isType(entry)) return wanted !== 'scope';
  // C keeps tags apart from all other names.
  return wanted === 'scope' || (wanted === 'any' && (hasClasses || !isTag(entry) || entry.unit.language !== 'c'));
}

/** Equal for the entries that several units, or one unit twice, have for one thing. */
export function identityOf({ entry }: Definition, { types }: AddressSpace): string {
  if (isType(entry)) {
    const type = entry.tag === Tag.TemplateTypeParameter ? types.typeOf(entry) : types.read(entry);
    const actual = bare(type);
    if (actual.kind !== 'record' && actual.kind !== 'enum') return typeKey(type);
    return actual.name ? typeKey(type) : qualifiedName(entry);
  }
  const name = normalise(qualifiedName(entry));
  if (entry.tag === Tag.Enumerator) return `${name} = ${entry.constant(At.ConstValue)}`;
  const type = isFunction(entry) && entry.unit.language !== 'c' ? types.read(declarationOf(entry)) : undefined;
  // gcc leaves the arguments out of a variable template's name.
  const signature = type ? typeKey(type) : entry.linkageName?.endsWith('E') && /I.*EE?$/.exec(entry.linkageName)?.[0];
  return `${name} ${signature || ''}`;
}

export function distinct(found: readonly Definition[], space: AddressSpace): Definition[] {
  if (found.length < 2) return [...found];
  const byIdentity = new Map<string, Definition>();
  for (const each of found) {
    const identity = identityOf(each, space);
    if (!byIdentity.has(identity)) byIdentity.set(identity, each);
  }
  return [...byIdentity.values()];
}

export function ambiguity(name: string, candidates: readonly string[]): LodeError {
  const list = [...new Set(candidates)];
  const more = list.length > 4 ? ` and ${list.length - 4} more` : '';
  return new LodeError(`"${name}" is ambiguous here: it could be ${list.slice(0, 4).join(', ')}${more}.`);
}

/** What some declarations mean together. Of one scope, a variable or function hides a class. */
export function meaningOf(name: string, found: readonly Definition[], space: AddressSpace): Meaning | undefined {
  if (found.length === 0) return undefined;
  const values = found.filter(({ entry }) => !isTag(entry));
  const rivals = distinct(values.length > 0 ? values : found, space);
  if (rivals.every(({ entry }) => isFunction(entry))) return { kind: 'functions', functions: rivals };
  if (rivals.length > 1)
    throw ambiguity(
      name,
      rivals.map(({ entry }) => qualifiedName(entry)),
    );
  const [{ module, entry }] = rivals;
  if (entry.tag === Tag.TemplateTypeParameter) return { kind: 'type', type: space.types.typeOf(entry) };
  return isType(entry)
    ? { kind: 'type', type: space.types.read(followSignature(entry)) }
    : { kind: 'object', module, entry };
}
