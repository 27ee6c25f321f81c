// Where the debug info misplaces a declaration, the source is asked. Without it, the debug info is taken as it is.
import { At, Tag } from '../../../dwarf/constants.ts';
import type { Entry } from '../../../dwarf/entry.ts';
import { cached } from '../../../support/cache.ts';
import { declaredPosition } from '../../../symbols/code/blocks.ts';
import { sourceFacts } from '../../../symbols/files/source-facts.ts';
import type { Module } from '../../../symbols/module.ts';
import { declarationOf, isType } from './meaning.ts';

const NOT_CODE = /\/\/.*|\/\*[^]*?\*\/|R"([^\s(]*)\([^]*?\)\1"|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.\w*)'/g;
/** DW_OP_addr, DW_OP_addrx and their GNU forms, and the constants that begin a thread-local's place. */
const STATIC_OPERATIONS: readonly number[] = [0x03, 0xa1, 0xfb, 0x0c, 0x0e, 0xa2, 0xfc];

const blockEnds = new WeakMap<readonly string[], Map<Entry, number>>();

/** A file's lines without their comments and literals. */
export const codeLines = sourceFacts((text): readonly string[] =>
  text.replace(NOT_CODE, (match) => match.replace(/[^\n]/g, '')).split('\n'),
);

export function hasStaticStorage(entry: Entry): boolean {
  const location = entry.holderOf(At.Location)?.block(At.Location);
  return location !== undefined && STATIC_OPERATIONS.includes(location.region.bytes[location.start]);
}

/** clang lists the static variables and the types of a function's inner blocks as the function's own. */
export function mayBeHoisted(entry: Entry): boolean {
  const isLasting = isType(entry) || (entry.tag === Tag.Variable && hasStaticStorage(entry));
  return isLasting && !entry.unit.isFromGcc && declarationOf(entry).parent?.tag === Tag.Subprogram;
}

/** The line of the `}` that ends the block around a declaration; infinite where that is not known. */
export function lastLineInScope(entry: Entry, module: Module | undefined): number {
  const position = declaredPosition(entry);
  if (!position) return Infinity;
  const whole = codeLines(position.file, module);
  const ends = cached(blockEnds, whole, () => new Map<Entry, number>());
  return cached(ends, entry, () => {
    const lines = whole.slice(position.line - 1);
    const start =
      lines
        .at(0)
        ?.split(/\b/)
        .indexOf(entry.name ?? 'enum') ?? -1;
    // A source that lacks the name there is not the one that was compiled.
    if (start < 0) return Infinity;
    let depth = 0;
    for (const [index, line] of lines.entries()) {
      for (const character of index === 0 ? line.split(/\b/).slice(start).join('') : line)
        if ((depth += character === '{' ? 1 : character === '}' ? -1 : 0) < 0) return position.line + index;
    }
    return Infinity;
  });
}
