// Expressions with their format specifiers, and the texts that have them in braces.
import { attempt } from '../../support/errors.ts';
import type { Value } from '../../values/value.ts';
import { withPrinter } from '../printers/choice.ts';
import type { Shown } from '../printers/view.ts';
import { applySpecifiers, type Specifiers, type SpecifierTable, splitSpecifiers, type Width } from '../specifiers.ts';
import { type Context, isAboutData, RuleFailure } from './context.ts';
import type { Element } from './document.ts';

const text = (width: Width | undefined, isBare: boolean): Specifiers => ({ text: { width, isBare } });

const SPECIFIERS: SpecifierTable = {
  d: { letter: 'decimal' },
  o: { letter: 'o' },
  c: { letter: 'c' },
  b: { letter: 'binary' },
  bb: { letter: 't' },
  x: { letter: 'z' },
  h: { letter: 'z' },
  hr: { letter: 'z' },
  X: { letter: 'upper-hex' },
  H: { letter: 'upper-hex' },
  xb: { letter: 'bare-hex' },
  hb: { letter: 'bare-hex' },
  Xb: { letter: 'bare-upper-hex' },
  Hb: { letter: 'bare-upper-hex' },
  s: text(undefined, false),
  sb: text(undefined, true),
  s8: text(1, false),
  s8b: text(1, true),
  su: text('wide', false),
  sub: text('wide', true),
  s32: text(4, false),
  s32b: text(4, true),
  na: { hidesAddress: true },
  nd: { keepsDeclaredType: true },
  '!': { isRaw: true },
  // Lode shows these so in any case: an enumerator's name, a float's shortest form, a number alone.
  ...Object.fromEntries(['en', 'e', 'f', 'g', 'nvo', 'nr'].map((name) => [name, {}])),
};

export interface Formatted {
  readonly expression: string;
  readonly specifiers?: Specifiers;
}

export function splitFormat(source: string): Formatted {
  return splitSpecifiers(source, SPECIFIERS) ?? { expression: source };
}

export function applyFormat(
  context: Context,
  element: Element,
  value: Value,
  specifiers: Specifiers | undefined,
): Shown {
  if (!specifiers) return { value };
  const { count, view } = specifiers;
  const shown = context.at(element, () =>
    applySpecifiers(value, specifiers, count === undefined ? undefined : context.integer(element, count)),
  );
  if (view === undefined) return shown;
  const { bare } = shown.value;
  const object = bare.kind === 'pointer' && shown.value.bits() !== 0n ? shown.value.dereference() : shown.value;
  return { ...shown, value: withPrinter(object, (each) => context.host.viewOf(each, view)) };
}

export function evaluateShown(context: Context, element: Element, source = element.text): Shown {
  const { expression, specifiers } = splitFormat(source.trim());
  // The language's `*` leads to the whole object, of which `*(Base *)this,nd` wants the base alone.
  if (specifiers?.keepsDeclaredType && expression.startsWith('*')) {
    const pointer = context.evaluate(element, expression.slice(1));
    if (pointer.bare.kind === 'pointer') return applyFormat(context, element, pointer.dereference(), specifiers);
  }
  return applyFormat(context, element, context.evaluate(element, expression), specifiers);
}

/** Data that cannot be read costs only this one value. */
export function shownOrFailed(context: Context, element: Element, source?: string): Shown {
  return attempt(
    () => evaluateShown(context, element, source),
    (error) => {
      if (!isAboutData(error)) throw error;
      return { value: context.failed(error) };
    },
  );
}

const PHRASE_TOKEN = /\{\{|\}\}|\{((?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)'|[^}])*)(\}?)|[^{}]+|\}/g;

/** The words and values of a `DisplayString`, or of an item's name. */
export function evaluatePhrase(context: Context, element: Element, source: string): (string | Shown)[] {
  return [...source.matchAll(PHRASE_TOKEN)].map(([token, expression, closing]: (string | undefined)[]) => {
    if (expression === undefined) return context.instance.spell(token!.replace(/^([{}])\1$/, '$1'));
    if (!closing) throw new RuleFailure(element, 'a brace is not closed; write {{ for the character itself');
    return shownOrFailed(context, element, expression);
  });
}
