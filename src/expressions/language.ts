// What a user types. Each language is one object that owns its grammar, lookup, conversions and built-in operations:
// c/, cpp/ (which extends it) and rust/. `Scope` says where the user is, and so which language applies. The other
// files here are what the languages share: tokens, the history, and containers as their printers see them. calls/ runs
// the functions of C and C++, and formulas/ lets a condition be worked out without Lode.
import type { Formula } from '../arch/formula.ts';
import type { Type } from '../symbols/types/types.ts';
import type { Value } from '../values/value.ts';
import type { Evaluation } from './evaluator.ts';
import type { Scope } from './scope.ts';
import type { Expression } from './syntax.ts';

export const LANGUAGE_NAMES = ['c', 'c++', 'rust'] as const;
export type LanguageName = (typeof LANGUAGE_NAMES)[number];

/** The type of a comparison. */
export type TruthType = 'int' | 'bool';

/** Where languages differ in the code that they share. */
export interface Rules {
  readonly truthType: TruthType;
  /** The type of `'a'`, and of `?:` between two characters. */
  readonly characterType: 'int' | 'char';
  readonly hasConstStrings: boolean;
  /** Whether `bool` and `wchar_t` are keywords, or names that a program may define. */
  readonly hasTypeKeywords: boolean;
  /** With them come `this`, overloaded functions and operators, and a tag that names its type. */
  readonly hasClasses: boolean;
}

export interface Language {
  readonly name: LanguageName;
  readonly rules: Rules;
  /** With `allowsType`, a type's name alone is an expression too, of kind `type`. */
  parse(source: string, scope: Scope, allowsType: boolean): Expression;
  /** Stores the value of `source` in an object that a front end holds, converted as an assignment would. */
  assign(target: Value, source: string, context: Evaluation): void;
  /** What a name means as a value. Evaluators ask `scope.lookUp`, so that a watchpoint can pin the answer. */
  lookUp(name: string, scope: Scope): Value | undefined;
  /** `keyword` is the `struct`, `union`, `class` or `enum` before the name, if any. */
  lookUpType(name: string, scope: Scope, keyword?: string): Type | undefined;
  /** Whether a name means a variable, without the search for functions and symbols that a miss would cost. */
  hasVariable(name: string, scope: Scope): boolean;
  /** A condition as arithmetic, in a `TracingScope`. */
  formula(condition: string, context: Evaluation): Formula;
  /** An explicit cast. */
  convert(value: Value, type: Type): Value;
}
