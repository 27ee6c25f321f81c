import { isFatPointer } from '../../display/printers/rust-language.ts';
import { LodeError } from '../../support/errors.ts';
import type { Type } from '../../symbols/types/types.ts';
import { integerType } from '../../values/builtin-types.ts';
import { Value } from '../../values/value.ts';
import { evaluate, type Evaluation } from '../evaluator.ts';
import type { Argument } from './calls.ts';
import { holdingsOf } from './held-values.ts';
import { textOf } from './library/contents.ts';
import { foreignScope } from './names/lookup.ts';

function forC(value: Value): Value {
  const { program } = value;
  const text = isFatPointer(value) ? textOf(value) : undefined;
  if (text) {
    const type: Type = { kind: 'array', element: integerType(program.space.arch, 'char'), count: text.length + 1 };
    return Value.ofBytes(program, type, Buffer.concat([text], text.length + 1));
  }
  if (value.bare.kind === 'pointer' && holdingsOf(program).has(value.bits()))
    throw new LodeError('A reference to a literal can be passed only to a Rust function.');
  return value;
}

/** Calls a C function by C's rules, with a `&str` as a C string. Gives `undefined` where nothing has the name. */
export function callForeign(
  name: string,
  args: readonly Argument[],
  castTo: Type | undefined,
  context: Evaluation,
): Value | undefined {
  const variables = new Map<string, Value>();
  const scope = foreignScope(name, context.scope, { variables, types: new Map(castTo ? [['__result', castTo]] : []) });
  if (!scope) return undefined;
  for (const [index, argument] of args.entries()) variables.set(`__argument${index}`, forC(argument()));
  const source = `${castTo ? '(__result)' : ''}::${name}(${[...variables.keys()].join(', ')})`;
  return evaluate(scope.language.parse(source, scope, false), { ...context, scope });
}
