// Rust. parsing/ makes the tree of syntax.ts, and evaluator.ts walks it, passing down the type that each place asks for
// in place of inference. names/ gives paths their meaning. library/ does what the standard library would, by reading
// alone, and calls.ts runs the program's own code for the rest.
import { inMode } from '../evaluator.ts';
import type { Language } from '../language.ts';
import { cast } from './arithmetic.ts';
import { tryCoerce } from './coercion.ts';
import { asAddress, Evaluator, typeOf } from './evaluator.ts';
import { traceCondition } from './formulas.ts';
import { hasVariable, lookUp, lookUpType } from './names/lookup.ts';
import { parse } from './parsing/parser.ts';

export const RUST: Language = {
  name: 'rust',
  // A name that Rust lacks is looked for as in C++.
  rules: { truthType: 'bool', characterType: 'char', hasConstStrings: true, hasTypeKeywords: true, hasClasses: true },
  parse(source, scope, allowsType) {
    const tree = parse(source, scope, allowsType);
    if (tree.kind === 'type') return tree;
    return {
      kind: 'own',
      evaluate(context) {
        const value = context.mode === 'type' ? typeOf(tree, context) : new Evaluator(context).value(tree);
        return inMode(asAddress(value, tree), context);
      },
    };
  },
  assign(target, source, context) {
    const right = parse(source, context.scope, false);
    new Evaluator(context).value({ kind: 'assign', left: { kind: 'value', value: target }, right });
  },
  formula: (condition, context) => traceCondition(parse(condition, context.scope, false), context),
  lookUp,
  lookUpType,
  hasVariable,
  convert: (value, type) => tryCoerce(value, type) ?? cast(value, type),
};
