// An editor's watch: an expression that may end in a format, as in `flags,x`.
import { viewOf } from '../display/printers/choice.ts';
import type { Shown } from '../display/printers/view.ts';
import { applySpecifiers, splitSpecifiers, WATCH_SPECIFIERS } from '../display/specifiers.ts';
import { isVolatile, summarise } from '../display/summary.ts';
import type { Scope } from '../expressions/scope.ts';
import { LodeError } from '../support/errors.ts';
import { typeName } from '../symbols/types/type-names.ts';
import { memberPath } from '../values/members.ts';
import type { Value } from '../values/value.ts';
import type { Debugger } from './debugger.ts';

export interface Watch extends Shown {
  /** What the children's expressions start with. */
  readonly expression: string;
}

export function evaluateWatch(dbg: Debugger, source: string, scope: Scope, mode: 'full' | 'read'): Watch {
  const evaluate = (text: string): Value => dbg.evaluate(text, scope, mode);
  const split = splitSpecifiers(source, WATCH_SPECIFIERS);
  // A plain number is a count that any expression may have.
  if (!split || /^\d+$/.test(split.written)) return { value: evaluate(source), expression: source };
  const { expression, written } = split;
  const value = evaluate(expression).referent();
  const isVariable = /^\w+$/.test(written) && scope.hasVariable(written);
  const isCount =
    isVariable &&
    ['pointer', 'array'].includes(value.bare.kind) &&
    evaluate(written).referent().bare.kind === 'integer';
  const specifiers = isCount ? { count: written } : split.specifiers;
  const count = specifiers.count === undefined ? undefined : evaluate(specifiers.count).referent().integer();
  const shown = applySpecifiers(value, specifiers, count);
  if (specifiers.text && !viewOf(shown.value)?.text && value.bare.kind !== 'pointer')
    throw new LodeError(`A value of type \`${typeName(value.type)}' cannot be shown as a string.`);
  return { ...shown, expression };
}

/** In characters, for a value at the end of a line of source. */
const INLINE_ROOM = 40;

/** A summary for the end of a line; nothing for a value that cannot be read, or should not be unasked. */
export function inlineSummary(shown: Shown, sparesVolatile: boolean): string | undefined {
  const text = summarise(shown, { room: INLINE_ROOM, sparesVolatile });
  return /^<(error|volatile)/.test(text) ? undefined : text;
}

/** The value of some source text that starts with a local or a member of `this`. Other words would each cost a search. */
export function glanceAt(dbg: Debugger, source: string, scope: Scope): Value | undefined {
  const root = /[\p{L}_][\p{L}\p{N}_$]*/u.exec(source)?.[0] ?? '';
  const self = ['this', '__closure'].map((name) => scope.local(name)?.bare).find(Boolean);
  const mayBeMember =
    self?.kind === 'pointer' && memberPath(self.target, ({ name }) => name === root || /^(__)?this$/.test(name));
  if (!scope.hasLocal(root) && !(mayBeMember && scope.hasVariable(root))) return undefined;
  const first = dbg.evaluate(root, scope, 'read');
  if (source === root) return first;
  return first.bare.kind === 'pointer' && isVolatile(first.bare.target)
    ? undefined
    : dbg.evaluate(source, scope, 'read');
}
