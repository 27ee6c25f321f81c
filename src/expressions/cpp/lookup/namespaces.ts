// The members of namespaces, as the unit of the stop declares them and as the rest of the program defines them.
import { At, Tag } from '../../../dwarf/constants.ts';
import type { Entry } from '../../../dwarf/entry.ts';
import { NameKind } from '../../../dwarf/skim.ts';
import type { Unit } from '../../../dwarf/unit.ts';
import { cached } from '../../../support/cache.ts';
import type { Definition } from '../../../symbols/address-space.ts';
import { declaredPosition } from '../../../symbols/code/blocks.ts';
import type { SourcePosition } from '../../../symbols/code/line-table.ts';
import type { Module } from '../../../symbols/module.ts';
import { ANONYMOUS_NAMESPACE, INLINE_NAMESPACE } from '../../../symbols/names/qualified-names.ts';
import { baseNameOf, declarationsIn, hasArguments, imported, isOutOfScope } from '../../c/lookup/declarations.ts';
import {
  declarationOf,
  isFunction,
  isType,
  isWanted,
  type NamespacePath,
  type Wanted,
} from '../../c/lookup/meaning.ts';
import { isInForce } from './directives.ts';

/** Where a search starts from, and how far it goes. */
export interface Viewpoint {
  readonly module: Module | undefined;
  /** The unit of the stop; with link-time optimisation or inlining across units, more than one. */
  readonly units: readonly Unit[];
  readonly position: SourcePosition | undefined;
  readonly modules: readonly Module[];
  readonly hasClasses: boolean;
  /** Whether to take in what other units declare for themselves, and what is declared further down. */
  readonly seesAll: boolean;
}

const SOURCE_FILE = /\.(c|cc|cp|cpp|cxx|c\+\+|C)$/;

function isInline(namespace: Entry): boolean {
  const { name } = namespace;
  return name !== undefined && (namespace.flag(At.ExportSymbols) || INLINE_NAMESPACE.test(name));
}

/** The namespaces that an entry is in, outermost first. */
export function enclosingNamespaces(entry: Entry): Entry[] {
  const found: Entry[] = [];
  for (let scope = declarationOf(entry).parent; scope; scope = scope.parent)
    if (scope.tag === Tag.Namespace) found.unshift(scope);
  return found;
}

const pathOfAll = (namespaces: readonly Entry[]): NamespacePath =>
  namespaces.map(({ name }) => name ?? ANONYMOUS_NAMESPACE);

export function pathOf(namespace: Entry): NamespacePath {
  return pathOfAll([...enclosingNamespaces(namespace), namespace]);
}

/** The namespace of a class or enum, and those that it is inline in. */
export function associatedNamespaces(entry: Entry): NamespacePath[] {
  const namespaces = enclosingNamespaces(entry);
  const paths = [pathOfAll(namespaces)];
  while (namespaces.length > 0 && isInline(namespaces.pop()!)) paths.push(pathOfAll(namespaces));
  return paths;
}

/** The entry that holds a declaration: for an enumerator of a plain enum, the one that holds the enum. */
export function holderOf(entry: Entry): Entry | undefined {
  const { parent } = declarationOf(entry);
  return parent?.tag === Tag.EnumerationType && !parent.flag(At.EnumClass) ? parent.parent : parent;
}

function isMemberOf(entry: Entry, path: NamespacePath): boolean {
  if (entry.unit.language === 'c' && (isFunction(entry) || entry.tag === Tag.Variable)) return path.length === 0;
  const holder = holderOf(entry);
  // C has one scope for all tags outside functions, and a type unit may leave out a type's.
  if (holder && holder.tag !== Tag.Namespace && holder !== holder.unit.root) return false;
  let matched = 0;
  for (const namespace of enclosingNamespaces(entry)) {
    if ((namespace.name ?? ANONYMOUS_NAMESPACE) === path[matched]) matched++;
    else if (!isInline(namespace)) return false;
  }
  return matched === path.length;
}

/** Whether another unit's entry is of something that the unit of the stop could have had declared by a header. */
function isShared(entry: Entry, seesAll: boolean): boolean {
  const hasLinkage = isType(entry) || entry.tag === Tag.Enumerator || entry.holderOf(At.External) !== undefined;
  if (!hasLinkage || enclosingNamespaces(entry).some(({ name }) => !name)) return false;
  // Only gcc says where a variable was first declared, and nothing says it of a function.
  const isPlaced =
    isType(entry) || entry.tag === Tag.Enumerator || (entry.tag === Tag.Variable && entry.unit.isFromGcc);
  if (!isPlaced || (seesAll && entry.tag === Tag.Variable)) return true;
  const declaration = entry.tag === Tag.Enumerator ? entry.parent! : declarationOf(entry);
  return !SOURCE_FILE.test(declaredPosition(declaration)?.file.path ?? '');
}

export function kindsOf(wanted: Wanted): NameKind[] {
  if (wanted === 'tag' || wanted === 'scope') return [NameKind.Type];
  return [NameKind.Data, NameKind.Function, ...(wanted === 'any' ? [NameKind.Type] : [])];
}

/** The entries of one module's index that bear a name, in whatever scope. */
export function indexedIn(module: Module, name: string, wanted: Wanted, hasClasses: boolean): Definition[] {
  const base = baseNameOf(name);
  const bearsName = ({ name: own = '', unit }: Entry): boolean =>
    baseNameOf(own) === base || (unit.ignoresCase && own.toLowerCase() === base.toLowerCase());
  return kindsOf(wanted)
    .flatMap((kind) => module.binary.debugInfo?.names.find(kind, base) ?? [])
    .filter((entry) => bearsName(entry) && isWanted(entry, wanted, hasClasses) && hasArguments(entry, name))
    .map((entry) => ({ module, entry }));
}

export class Namespaces {
  private readonly indexed = new Map<string, readonly Definition[]>();
  private readonly opened = new Map<string, readonly Entry[]>();

  constructor(readonly view: Viewpoint) {}

  isVisible(entry: Entry): boolean {
    return this.view.seesAll || !isOutOfScope(entry, this.view.position, this.view.module);
  }

  /** The entries of the stop's unit for one namespace and those inline in it. */
  private entriesOf(path: NamespacePath): readonly Entry[] {
    return cached(this.opened, path.join('::'), () => {
      const name = path.at(-1);
      const own =
        name === undefined
          ? this.view.units.map(({ root }) => root)
          : this.entriesOf(path.slice(0, -1))
              .flatMap((outer) => declarationsIn(outer).byName.get(name) ?? [])
              .filter(({ tag }) => tag === Tag.Namespace);
      for (const namespace of own) own.push(...declarationsIn(namespace).namespaces.filter(isInline));
      return own;
    });
  }

  /** The namespaces that the using-directives of some scopes name. An anonymous namespace counts as one. */
  nominatedBy(scopes: readonly Entry[]): NamespacePath[] {
    return scopes.flatMap((scope) => {
      const { directives, namespaces } = declarationsIn(scope);
      const named = directives.flatMap((directive) => {
        const target = directive.reference(At.Import);
        const namespace = target && imported(target);
        const path = namespace && pathOf(namespace);
        return path && (this.view.seesAll || isInForce(directive, path, this.view.position, this.view.module))
          ? [path]
          : [];
      });
      return [...named, ...namespaces.filter(({ name }) => !name).map(pathOf)];
    });
  }

  nominatedIn(path: NamespacePath): NamespacePath[] {
    return this.nominatedBy(this.entriesOf(path));
  }

  /** What some scopes of the stop's unit declare, with using-declarations and aliases followed. */
  declaredIn(scopes: readonly Entry[], name: string, wanted: Wanted): Definition[] {
    const { module, hasClasses } = this.view;
    return scopes
      .flatMap((scope) => declarationsIn(scope).byName.get(baseNameOf(name)) ?? [])
      .filter((entry) => this.isVisible(entry))
      .flatMap((entry) => (entry.tag === Tag.ImportedDeclaration ? this.namedBy(entry, name) : entry))
      .filter((entry) => isWanted(entry, wanted, hasClasses) && hasArguments(entry, name))
      .map((entry) => ({ module: module!, entry }));
  }

  private namedBy(using: Entry, name: string): Entry[] {
    const target = imported(using);
    if (!target || !isFunction(target)) return target ? [target] : [];
    // A using-declaration names templates too, whose instances get no entry of this kind.
    const instances = declarationsIn(holderOf(target) ?? target).byName.get(baseNameOf(name)) ?? [];
    const isInstance = (entry: Entry): boolean => entry.children().some(({ tag }) => tag === Tag.TemplateTypeParameter);
    return [target, ...instances.filter((entry) => isFunction(entry) && isInstance(entry))];
  }

  /** The members of some namespaces. The program's index is read only where the unit does not settle it. */
  membersOf(paths: readonly NamespacePath[], name: string, wanted: Wanted): Definition[] {
    const { modules, hasClasses, seesAll, units } = this.view;
    const scopes = paths.flatMap((path) => this.entriesOf(path));
    const near = this.declaredIn(scopes, name, wanted);
    const areOverloads = hasClasses && near.every(({ entry }) => isFunction(entry));
    if (near.length > 0 && !areOverloads) return near;
    const far = cached(this.indexed, `${wanted} ${name}`, () =>
      modules.flatMap((module) => indexedIn(module, name, wanted, hasClasses)),
    ).filter(
      ({ entry }) =>
        !units.includes(declarationOf(entry).unit) &&
        (near.length === 0 || isFunction(entry)) &&
        paths.some((path) => isMemberOf(entry, path)) &&
        isShared(entry, seesAll),
    );
    return [...near, ...far];
  }

  /** [namespace.qual]: the using-directives of a namespace count only where it has no such member itself. */
  qualifiedMembers(path: NamespacePath, name: string, wanted: Wanted, seen = new Set<string>()): Definition[] {
    if (seen.has(path.join('::'))) return [];
    seen.add(path.join('::'));
    const own = this.membersOf([path], name, wanted);
    return own.length > 0
      ? own
      : this.nominatedIn(path).flatMap((other) => this.qualifiedMembers(other, name, wanted, seen));
  }
}
