// `#pragma pop_macro` restores a definition. gcc records it as an #undef and clang not at all, so only the source shows it.
import { LodeError } from '../../support/errors.ts';
import { splitLines } from '../../support/text.ts';
import type { SourcePosition } from '../code/line-table.ts';
import { sourceFacts } from '../files/source-facts.ts';
import type { Module } from '../module.ts';
import type { MacroDirective } from './macro-history.ts';

interface Pragma {
  readonly name: string;
  readonly line: number;
  readonly isPop: boolean;
}

const PRAGMA = /^\s*#\s*pragma\s+(push|pop)_macro\s*\(\s*"(\w+)"/;

const pragmasOf = sourceFacts((text): Pragma[] =>
  splitLines(text.includes('pop_macro') ? text : '').flatMap((source, index) => {
    const match = PRAGMA.exec(source);
    return match ? { name: match[2], line: index + 1, isPop: match[1] === 'pop' } : [];
  }),
);

/** Throws where the directive's own file undoes it with a pop before `position`. */
export function checkNotPopped(
  { name, line, inclusion }: MacroDirective,
  position: SourcePosition | undefined,
  module: Module | undefined,
): void {
  const file = inclusion?.file;
  if (!file) return;
  const end = position?.file.path === file.path ? position.line : Infinity;
  const later = pragmasOf(file, module).filter((each) => each.name === name && each.line >= line && each.line < end);
  let depth = 0;
  const pop = later.find(({ isPop }) => (depth += isPop ? -1 : 1) < 0);
  if (pop)
    throw new LodeError(
      `The #pragma pop_macro at ${file.name}:${pop.line} changes ${name}, and the debug info does not record to what.`,
    );
}
