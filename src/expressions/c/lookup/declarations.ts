// The names that one entry declares: a unit, a namespace, a class, a function or a block.
import { At, Tag } from '../../../dwarf/constants.ts';
import type { Entry } from '../../../dwarf/entry.ts';
import { cached } from '../../../support/cache.ts';
import { declaredPosition } from '../../../symbols/code/blocks.ts';
import type { SourcePosition } from '../../../symbols/code/line-table.ts';
import type { Module } from '../../../symbols/module.ts';
import { demangle } from '../../../symbols/names/demangle.ts';
import {
  ANONYMOUS_NAMESPACE,
  followSignature,
  NamePattern,
  qualifiedName,
  splitName,
  withoutTemplateArguments,
} from '../../../symbols/names/qualified-names.ts';
import { declarationOf, isFunction, isType } from './meaning.ts';
import { lastLineInScope, mayBeHoisted } from './source-text.ts';

export interface Declarations {
  /** By the name without template arguments. A using-declaration stands for itself, not for what it names. */
  readonly byName: ReadonlyMap<string, readonly Entry[]>;
  /** Using-directives. */
  readonly directives: readonly Entry[];
  readonly namespaces: readonly Entry[];
}

const VALUES: readonly Tag[] = [Tag.Variable, Tag.FormalParameter, Tag.Subprogram, Tag.TemplateValueParameter];
const tables = new WeakMap<Entry, Declarations>();

/** The key of a name in a table: `operator +` and `operator+<int>` are both `operator+`. */
export function baseNameOf(name: string): string {
  return /^\w*$/.test(name) ? name : withoutTemplateArguments(name.replace(/^operator\s+(?=\W)/, 'operator')).trim();
}

/** What a using-declaration or an alias names in the end. */
export function imported(entry: Entry): Entry | undefined {
  let target: Entry | undefined = entry;
  for (const seen = new Set<Entry>(); target?.tag === Tag.ImportedDeclaration; target = target.reference(At.Import)) {
    if (seen.has(target)) return undefined;
    seen.add(target);
  }
  return target;
}

function read(scope: Entry): Declarations {
  const byName = new Map<string, Entry[]>();
  const [directives, namespaces]: Entry[][] = [[], []];
  const add = (name: string | undefined, entry: Entry): void => {
    if (name !== undefined) cached(byName, baseNameOf(name), () => []).push(entry);
  };
  // dwz moves a unit's declarations to the units that it imports.
  const scopes = new Set([scope]);
  for (const each of scopes) {
    for (const entry of each.children()) {
      const { tag } = entry;
      if (tag === Tag.ImportedUnit) scopes.add(entry.reference(At.Import) ?? scope);
      else if (tag === Tag.ImportedModule) directives.push(entry);
      else if (tag === Tag.ImportedDeclaration) add(entry.name ?? imported(entry)?.name, entry);
      else if (tag === Tag.Namespace) {
        namespaces.push(entry);
        add(entry.name ?? ANONYMOUS_NAMESPACE, entry);
      } else if (entry.has(At.Specification) || entry.has(At.AbstractOrigin)) continue;
      else if (VALUES.includes(tag)) add(entry.string(At.Name), entry);
      else if (isType(entry)) {
        const type = entry.has(At.Name) ? entry : followSignature(entry);
        add(type.name, type);
        const isOpen = tag === Tag.EnumerationType && !followSignature(entry).flag(At.EnumClass);
        for (const enumerator of isOpen ? followSignature(entry).children() : []) add(enumerator.name, enumerator);
      }
    }
  }
  return { byName, directives, namespaces };
}

export function declarationsIn(scope: Entry): Declarations {
  return cached(tables, scope, read);
}

/** Whether an entry of the right base name has the template arguments in `name`, if that has any. */
export function hasArguments(entry: Entry, name: string): boolean {
  if (baseNameOf(name) === name || !name.endsWith('>')) return true;
  const last = (text: string): string => splitName(text).components.at(-1)!;
  let own = last(qualifiedName(entry));
  if (entry.tag === Tag.Variable && !own.endsWith('>')) own = last(demangle(entry.linkageName ?? ''));
  const pattern = new NamePattern(name);
  if (pattern.matches(own)) return true;
  // A function's later arguments may be left to deduction.
  if (!isFunction(entry)) return false;
  return [...own.matchAll(/,/g)].some(({ index }) => pattern.matches(`${own.slice(0, index)}>`));
}

/** Whether a declaration that the debug info puts in a scope around `position` is known not to be in force there. */
export function isOutOfScope(entry: Entry, position: SourcePosition | undefined, module: Module | undefined): boolean {
  if (isDeclaredAfter(entry, position)) return true;
  const own = entry.tag === Tag.Enumerator ? entry.parent! : entry;
  if (!position || !mayBeHoisted(own)) return false;
  return declaredPosition(own)?.file.path === position.file.path && lastLineInScope(own, module) < position.line;
}

/** Whether the declaration is known to come after `position`, so that its name is not yet in scope there. */
export function isDeclaredAfter(entry: Entry, position: SourcePosition | undefined): boolean {
  if (!position || isFunction(entry) || entry.tag === Tag.FormalParameter || entry.tag === Tag.Namespace) return false;
  // clang gives the line of the definition, which an `extern` may precede. Nothing tells of a class's first mention.
  const mayBeAnnounced = entry.flag(At.External) ? !entry.unit.isFromGcc : isType(entry) && entry.tag !== Tag.Typedef;
  if (mayBeAnnounced || entry.flag(At.Artificial)) return false;
  const own = entry.tag === Tag.Enumerator ? entry.parent! : declarationOf(entry);
  if ((own.number(At.DeclLine) ?? 0) <= position.line || position.line === 0) return false;
  return declaredPosition(own)?.file.path === position.file.path;
}
