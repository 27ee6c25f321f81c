// Unqualified and qualified name lookup (C++20 [basic.lookup]). C's is the same, without namespaces and classes.
import { At, Tag } from '../../../dwarf/constants.ts';
import type { Entry } from '../../../dwarf/entry.ts';
import { LodeError } from '../../../support/errors.ts';
import type { AddressSpace, Definition } from '../../../symbols/address-space.ts';
import { qualifiedName } from '../../../symbols/names/qualified-names.ts';
import { bare, type RecordType, type Type } from '../../../symbols/types/types.ts';
import { declarationsIn } from '../../c/lookup/declarations.ts';
import {
  ambiguity,
  declarationOf,
  isFunction,
  isTag,
  isType,
  type Meaning,
  meaningOf,
  type NamespacePath,
  type Wanted,
} from '../../c/lookup/meaning.ts';
import { hasStaticStorage } from '../../c/lookup/source-text.ts';
import { lookUpMember } from './classes.ts';
import { capturedField, isClosure } from './lambdas.ts';
import { enclosingNamespaces, Namespaces, pathOf, type Viewpoint } from './namespaces.ts';

/** A scope between the stop and the namespaces around it. */
export type InnerScope =
  | { readonly kind: 'block'; readonly entries: readonly Entry[]; readonly isRunning: boolean }
  | { readonly kind: 'class'; readonly type: RecordType };

export interface Surroundings {
  /** Innermost first. */
  readonly scopes: readonly InnerScope[];
  readonly namespace: NamespacePath;
}

const MAX_SCOPES = 256;

export function namespaceAround(entry: Entry): NamespacePath {
  const innermost = enclosingNamespaces(entry).at(-1);
  return innermost ? pathOf(innermost) : [];
}

/** The classes, functions and blocks that a function or class was declared in, and the namespace around them all. */
export function surroundingsOf(entry: Entry, { types }: AddressSpace): Surroundings {
  const scopes: InnerScope[] = [];
  let outermost = entry;
  for (let scope = declarationOf(entry).parent; scope?.parent && scope.tag !== Tag.Namespace;) {
    if (scopes.length > MAX_SCOPES) throw entry.error('its scopes form a cycle');
    const type = isTag(scope) ? types.read(scope) : undefined;
    scopes.push(
      type?.kind === 'record' ? { kind: 'class', type } : { kind: 'block', entries: scope.lineage(), isRunning: false },
    );
    outermost = scope;
    scope = declarationOf(scope).parent;
  }
  return { scopes, namespace: namespaceAround(outermost) };
}

function sharedLength(a: NamespacePath, b: NamespacePath): number {
  const index = a.findIndex((name, at) => name !== b[at]);
  return index < 0 ? a.length : index;
}

function isAutomatic(entry: Entry): boolean {
  if (entry.tag === Tag.FormalParameter) return true;
  if (entry.tag !== Tag.Variable || entry.flag(At.Declaration) || entry.has(At.ConstValue)) return false;
  return !hasStaticStorage(entry);
}

export class ScopeSearch {
  readonly namespaces: Namespaces;

  constructor(
    private readonly space: AddressSpace,
    view: Viewpoint,
    private readonly around: Surroundings,
  ) {
    this.namespaces = new Namespaces(view);
  }

  private interpret(name: string, found: readonly Definition[]): Meaning | undefined {
    const paths = found.filter(({ entry }) => entry.tag === Tag.Namespace).map(({ entry }) => pathOf(entry));
    if (paths.length === 0) return meaningOf(name, found, this.space);
    const names = new Set(paths.map((path) => path.join('::')));
    if (names.size > 1) throw ambiguity(name, [...names]);
    return { kind: 'namespace', path: paths[0] };
  }

  private inClass(owner: RecordType, name: string, wanted: Wanted, isQualified: boolean): Meaning | undefined {
    const member = lookUpMember(owner, name, wanted === 'scope' || wanted === 'tag');
    if (!member) return undefined;
    if (member.field || member.entries.some(isFunction)) return { kind: 'member', owner, name, isQualified };
    if (wanted === 'value' && member.entries.every(isType)) return undefined;
    const module = this.namespaces.view.module ?? this.space.modules[0];
    return meaningOf(
      name,
      member.entries.map((entry) => ({ module, entry })),
      this.space,
    );
  }

  private inScope(scope: InnerScope, name: string, wanted: Wanted, skipsMembers: boolean): Meaning | undefined {
    if (scope.kind === 'class') {
      if (skipsMembers) return undefined;
      const { type } = scope;
      if (isClosure(type)) {
        const field = wanted === 'any' || wanted === 'value' ? capturedField(type, name) : undefined;
        return field && { kind: 'member', owner: type, name: field.name, isQualified: false };
      }
      const parameters = this.namespaces
        .declaredIn(type.entry ? [type.entry] : [], name, wanted)
        .filter(({ entry }) => entry.tag === Tag.TemplateTypeParameter || entry.tag === Tag.TemplateValueParameter);
      return this.interpret(name, parameters) ?? this.inClass(type, name, wanted, false);
    }
    const found = this.namespaces.declaredIn(scope.entries, name, wanted);
    // The running function's own variables were looked at first of all.
    if (scope.isRunning || !found.some(({ entry }) => isAutomatic(entry)))
      return this.interpret(
        name,
        found.filter(({ entry }) => !isAutomatic(entry)),
      );
    throw new LodeError(`"${name}" is a variable of the function around this one, and was not captured.`);
  }

  /** For each namespace around the stop, innermost first, it and those whose names seem to be its own ([namespace.udir]). */
  private levels(): NamespacePath[][] {
    const { scopes, namespace } = this.around;
    const levels = [...namespace, ''].map((_, depth): NamespacePath[] => [namespace.slice(0, depth)]);
    const seen = new Set<string>();
    const nominate = (path: NamespacePath, from: NamespacePath): void => {
      if (seen.has(path.join('::'))) return;
      seen.add(path.join('::'));
      levels[sharedLength(from, path)].push(path);
      for (const further of this.namespaces.nominatedIn(path)) nominate(further, from);
    };
    const blocks = scopes.flatMap((scope) => (scope.kind === 'block' ? scope.entries : []));
    for (const path of this.namespaces.nominatedBy(blocks)) nominate(path, namespace);
    for (const [own] of levels.toReversed()) for (const path of this.namespaces.nominatedIn(own)) nominate(path, own);
    return levels.reverse();
  }

  /** With `skipsMembers`, as for an operator. `firstScopes` limits the search to that many inner scopes. */
  unqualified(
    name: string,
    wanted: Wanted,
    { skipsMembers = false, firstScopes = Infinity } = {},
  ): Meaning | undefined {
    for (const scope of this.around.scopes.slice(0, firstScopes)) {
      const meaning = this.inScope(scope, name, wanted, skipsMembers);
      if (meaning) return meaning;
    }
    for (const paths of firstScopes === Infinity ? this.levels() : []) {
      const meaning = this.interpret(name, this.namespaces.membersOf(paths, name, wanted));
      if (meaning) return meaning;
    }
    return undefined;
  }

  private inType(type: Type, name: string, wanted: Wanted): Meaning | undefined {
    const actual = bare(type);
    if (actual.kind === 'record') return this.inClass(actual, name, wanted, true);
    const entry = actual.kind === 'enum' ? actual.entry.children().find((each) => each.name === name) : undefined;
    return entry && wanted !== 'scope' ? { kind: 'object', module: this.space.modules[0], entry } : undefined;
  }

  /** `components` is what follows the `::` after `outer`. */
  within(outer: Meaning, components: readonly string[], wanted: Wanted): Meaning | undefined {
    if (components.length === 0) return outer;
    const [name, ...rest] = components;
    const want = rest.length > 0 ? 'scope' : wanted;
    if (outer.kind === 'type') {
      const inner = this.inType(outer.type, name, want);
      return inner && this.within(inner, rest, wanted);
    }
    if (outer.kind !== 'namespace') return undefined;
    const inner = this.interpret(name, this.namespaces.qualifiedMembers(outer.path, name, want));
    // No index lists namespaces, so one that this unit does not mention is taken on trust.
    if (!inner && rest.length > 0) return this.within({ kind: 'namespace', path: [...outer.path, name] }, rest, wanted);
    return inner && this.within(inner, rest, wanted);
  }

  /** A first component that is empty stands for the global namespace. */
  find([first, ...rest]: readonly string[], wanted: Wanted): Meaning | undefined {
    if (rest.length === 0) return this.unqualified(first, wanted);
    const outer: Meaning | undefined = first ? this.unqualified(first, 'scope') : { kind: 'namespace', path: [] };
    if (outer) return this.within(outer, rest, wanted);
    for (const path of this.levels().flat()) {
      const meaning = this.within({ kind: 'namespace', path: [...path, first] }, rest, wanted);
      if (meaning) return meaning;
    }
    return undefined;
  }
}

/** The variables of one name in a function, in whichever of its blocks. */
export function variablesOf(func: Entry, name: string): Entry[] {
  const scopes = func.lineage();
  for (const scope of scopes) scopes.push(...scope.children().filter(({ tag }) => tag === Tag.LexicalBlock));
  const found = scopes
    .flatMap((scope) => declarationsIn(scope).byName.get(name) ?? [])
    .filter(({ tag }) => tag === Tag.Variable || tag === Tag.FormalParameter);
  if (found.filter(hasStaticStorage).length > 1)
    throw new LodeError(`${qualifiedName(func)} has several static variables named ${name}, in different blocks.`);
  return found;
}
