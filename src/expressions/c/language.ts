import { convert } from '../conversions.ts';
import { evaluate } from '../evaluator.ts';
import type { Language, Rules } from '../language.ts';
import type { Scope } from '../scope.ts';
import type { Node } from '../syntax.ts';
import { traceCondition } from './formulas.ts';
import { hasVariable, lookUp, lookUpType } from './lookup/objects.ts';
import { preprocess } from './macros/expansion.ts';
import { CParser } from './parser.ts';

/** C, or a language that extends its grammar. */
export function languageLikeC(
  name: 'c' | 'c++',
  rules: Rules,
  Parser: new (source: string, scope: Scope) => CParser,
): Language {
  const parse = (source: string, scope: Scope, allowsType: boolean): Node =>
    new Parser(preprocess(source, scope), scope).whole(allowsType);
  return {
    name,
    rules,
    parse,
    assign(target, source, context) {
      const right = parse(source, context.scope, false);
      evaluate({ kind: 'assign', left: { kind: 'value', value: target }, right }, context);
    },
    formula: (condition, context) => traceCondition(parse(condition, context.scope, false), context),
    lookUp,
    lookUpType,
    hasVariable,
    convert,
  };
}

export const C = languageLikeC(
  'c',
  { truthType: 'int', characterType: 'int', hasConstStrings: false, hasTypeKeywords: false, hasClasses: false },
  CParser,
);
