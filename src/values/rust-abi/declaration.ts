// What only a function's source says. The file may be missing or changed, so a line counts only where it fits.
import type { Entry } from '../../dwarf/entry.ts';
import { cached } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import { isFile, readTextFile } from '../../support/files.ts';
import { splitLines } from '../../support/text.ts';
import { declaredPosition } from '../../symbols/code/blocks.ts';
import type { Convention } from './passing.ts';

const declarations = new WeakMap<Entry, readonly string[] | undefined>();

/** The line before the one that declares a function, and that line. */
export function declaringLines(func: Entry): readonly string[] | undefined {
  return cached(declarations, func, () => {
    const position = declaredPosition(func);
    const text = position && isFile(position.file.path) ? attempt(() => readTextFile(position.file.path)) : undefined;
    const lines = text === undefined ? [] : ['', ...splitLines(text)].slice(position!.line - 1, position!.line + 1);
    return lines.length === 2 ? lines : undefined;
  });
}

const HEAD = /^\s*(?:(?:pub(?:\([^)]*\))?|const|async|unsafe)\s+)*(extern\s+(?:"C(?:-unwind)?"\s+)?)?fn\s+(\w+)/;

/** The conventions that a function may have: both, unless its declaration is at hand. */
export function conventionsOf(func: Entry): Convention[] {
  const [before = '', line = ''] = declaringLines(func) ?? [];
  const [, extern, name] = HEAD.exec(line) ?? [];
  if (!name || name !== func.name?.replace(/<.*/s, '') || /\bextern\b/.test(before)) return ['rust', 'c'];
  return [extern ? 'c' : 'rust'];
}
