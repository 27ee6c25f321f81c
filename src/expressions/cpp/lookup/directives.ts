// Whether a using-directive is in force at the stop. gcc gives one inside a function the line where that function ends,
// so only the source can show that it comes later.
import { Tag } from '../../../dwarf/constants.ts';
import type { Entry } from '../../../dwarf/entry.ts';
import { cached } from '../../../support/cache.ts';
import { declaredPosition } from '../../../symbols/code/blocks.ts';
import type { SourcePosition } from '../../../symbols/code/line-table.ts';
import type { Module } from '../../../symbols/module.ts';
import { isDeclaredAfter } from '../../c/lookup/declarations.ts';
import type { NamespacePath } from '../../c/lookup/meaning.ts';
import { codeLines } from '../../c/lookup/source-text.ts';

const DIRECTIVE = /\busing\s+namespace\s+([\w:]+)\s*;/g;

const linesByDirective = new WeakMap<readonly string[], Map<Entry, readonly number[]>>();

/** The lines of the directive's function that name its namespace in one. */
function writtenLines(directive: Entry, namespace: NamespacePath, source: readonly string[]): number[] {
  let func = directive.parent;
  while (func?.tag === Tag.LexicalBlock) func = func.parent;
  const end = declaredPosition(directive);
  // A lambda's function has no line of its own, but its class has.
  const start = func && (declaredPosition(func) ?? (func.parent && declaredPosition(func.parent)));
  if (!start || !end) return [];
  const whole = `::${namespace.join('::')}`;
  const isMeant = ([, name]: readonly string[]): boolean =>
    name.startsWith('::') ? whole === name : whole.endsWith(`::${name}`);
  return source
    .slice(start.line - 1, end.line)
    .flatMap((line, index) => ([...line.matchAll(DIRECTIVE)].some(isMeant) ? start.line + index : []));
}

export function isInForce(
  directive: Entry,
  namespace: NamespacePath,
  position: SourcePosition | undefined,
  module: Module | undefined,
): boolean {
  const tag = directive.parent?.tag;
  if (!position || !directive.unit.isFromGcc || (tag !== Tag.LexicalBlock && tag !== Tag.Subprogram))
    return !isDeclaredAfter(directive, position);
  const file = declaredPosition(directive)?.file;
  if (!file) return true;
  const source = codeLines(file, module);
  const known = cached(linesByDirective, source, () => new Map<Entry, readonly number[]>());
  const lines = cached(known, directive, () => writtenLines(directive, namespace, source));
  return lines.length === 0 || lines[0] <= position.line;
}
