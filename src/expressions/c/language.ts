import { convert } from '../conversions.ts';
import { evaluate } from '../evaluator.ts';
import type { Language } from '../language.ts';
import { Lookup } from './lookup.ts';
import { preprocess } from './macros/expansion.ts';
import { parse } from './parser.ts';

export const C: Language = {
  name: 'c',
  parse: (source, scope, allowsType) => parse(preprocess(source, scope), scope, allowsType),
  assign(target, source, context) {
    const right = this.parse(source, context.scope, false);
    evaluate({ kind: 'assign', left: { kind: 'value', value: target }, right }, context);
  },
  lookUp: (name, scope) => new Lookup(scope).lookUp(name),
  lookUpType: (name, scope, keyword) => new Lookup(scope).lookUpType(name, keyword),
  hasVariable: (name, scope) => new Lookup(scope).hasVariable(name),
  convert,
};
