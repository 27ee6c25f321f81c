import { convert } from '../conversions.ts';
import type { Language } from '../language.ts';
import { evaluate } from './evaluator.ts';
import { Lookup } from './lookup.ts';
import { parse } from './parser.ts';

export const RUST: Language = {
  name: 'rust',
  parse(source, scope, allowsType) {
    const tree = parse(source, scope, allowsType);
    return tree.kind === 'type' ? tree : { kind: 'own', evaluate: (context) => evaluate(tree, context) };
  },
  assign(target, source, context) {
    const right = parse(source, context.scope, false);
    evaluate({ kind: 'assign', left: { kind: 'value', value: target }, right }, context);
  },
  lookUp: (name, scope) => new Lookup(scope).lookUp(name),
  lookUpType: (name, scope) => new Lookup(scope).lookUpType(name),
  hasVariable: (name, scope) => new Lookup(scope).hasVariable(name),
  convert: (value, type) => convert(value, type, { saturates: true }),
};
