// Expands an expression with the macros of the line that the user is at.
import { basename } from 'node:path';
import { cached } from '../../../support/cache.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { locationAt } from '../../../symbols/code/code-locations.ts';
import type { Place } from '../../../symbols/code/places.ts';
import { type Macro, type MacroScope, macroScopeAt, whereIs } from '../../../symbols/macros/macro-scope.ts';
import type { Scope } from '../../scope.ts';
import { type Definition, parseDefinition } from './definition.ts';
import { Preprocessor } from './preprocessor.ts';
import { settle, type Tokens } from './substitution.ts';
import { spell, tokenize } from './tokens.ts';

const definitions = new WeakMap<Macro, Definition>();

/** What the system's macros ask of the compiler, said in plain C. */
const BUILTINS = new Map(
  [
    '__extension__',
    '__builtin_expect(value,expected) ((long)(value))',
    '__builtin_offsetof(type,member) ((unsigned long)&((type *)0)->member)',
    '__builtin_huge_val() (1.0 / 0)',
    '__builtin_huge_valf() (1.0f / 0)',
    '__builtin_huge_vall() (1.0L / 0)',
    '__builtin_nan(payload) (0.0 / 0)',
    '__builtin_nanf(payload) (0.0f / 0)',
    '__builtin_inf() (1.0 / 0)',
    '__builtin_inff() (1.0f / 0)',
    '__builtin_infl() (1.0L / 0)',
  ].map((text) => [/^\w+/.exec(text)![0], text]),
);

/** Lode knows these names itself. Its `errno` needs no call, and so also works in a hover and on a core. */
const KNOWN_BETTER = /^errno \(\*__errno_location|^NULL __null$/;

/** Before the program runs, that is the start of `main`. */
function placeOf({ location, program, bindings }: Scope): Place | undefined {
  if (location || bindings.self) return location?.place;
  const module = program.space.program;
  const main = module?.binary.symbols.named('main').at(0);
  return main && locationAt(module!, module!.relocate(main.address)).place;
}

export function macrosIn(scope: Scope): MacroScope | undefined {
  return macroScopeAt(placeOf(scope), scope.location?.module ?? scope.program.space.program);
}

/** For completion. With nothing typed, the compiler's hundreds of macros would crowd out the variables. */
export function macroNames(prefix: string, scope: Scope): string[] {
  return prefix === '' ? [] : (macrosIn(scope)?.names(prefix) ?? []);
}

function positionMacro(name: string, scope: Scope): Definition | undefined {
  const position = /^__(LINE|FILE|FILE_NAME)__$/.test(name) ? placeOf(scope)?.position : undefined;
  if (!position?.line) return undefined;
  const file = name === '__FILE__' ? position.file.name : basename(position.file.name);
  return parseDefinition(`${name} ${name === '__LINE__' ? position.line : JSON.stringify(file)}`);
}

/** An editor names a member by its whole path. In `info._sifields._kill.si_pid`, the macro `si_pid` has done its work. */
function isSpeltOut({ name, parameters, body }: Definition, before: Tokens): boolean {
  const path = body.slice(0, -1);
  return (
    !parameters &&
    body.at(-1)?.text === name &&
    path.at(-1)?.text === '.' &&
    path.every(({ text }, index) => before.at(index - path.length)?.text === text)
  );
}

function definitionAt(name: string, scope: Scope): Definition | undefined {
  const macros = macrosIn(scope);
  const macro = macros?.lookUp(name);
  if (!macro) return positionMacro(name, scope);
  if (!macros!.isCertain(name) && scope.hasVariable(name))
    throw new LodeError(
      `The debug info does not tell whether ${name} is the macro of ${whereIs(macro)} here, or the variable. Write '${name}' for the variable.`,
    );
  return cached(definitions, macro, () => parseDefinition(macro.definition));
}

function expandWith(source: string, lookUp: (name: string) => Definition | undefined): string {
  const known = new Map<string, Definition | undefined>();
  let hasMacro = false;
  const tokens = new Preprocessor((name, before) => {
    const definition = cached(known, name, lookUp);
    if (!definition || isSpeltOut(definition, before)) return undefined;
    hasMacro = true;
    return definition;
  }).expand(tokenize(source));
  // A syntax error should point into what the user typed, where it can.
  return hasMacro ? spell(settle(tokens)) : source;
}

/** What the compiler's preprocessor would make of the text. */
export function expandMacros(source: string, scope: Scope): string {
  return expandWith(source, (name) => definitionAt(name, scope));
}

/** The text for Lode's parser. */
export function preprocess(source: string, scope: Scope): string {
  const text = expandWith(source, (name) => {
    const builtin = BUILTINS.get(name);
    if (builtin) return parseDefinition(builtin);
    const isKnownBetter = KNOWN_BETTER.test(attempt(() => macrosIn(scope)?.lookUp(name)?.definition) ?? '');
    return isKnownBetter ? undefined : definitionAt(name, scope);
  });
  if (text === '' && source.trim() !== '')
    throw new LodeError(`${source.trim()} expands to nothing, so it has no value.`);
  return text;
}

export const HOW_TO_GET_MACROS = 'compile with -g3 (gcc) or -g -fdebug-macro (clang)';

/** Why a name that is a macro somewhere in the unit is none here. */
export function whyNotDefined(name: string, macros: MacroScope): string | undefined {
  const elsewhere = macros.directivesOf(name).filter(({ definition }) => definition !== undefined);
  const removal = macros.removalOf(name);
  if (elsewhere.length === 0) return undefined;
  return removal
    ? `The macro ${name} was removed by the #undef at ${whereIs(removal)}.`
    : `The macro ${name} is not defined until ${whereIs(elsewhere[0])}.`;
}

/** What to add to the error for a name that nothing has, where a macro may be what the user meant. */
export function macroAdvice(name: string, scope: Scope): string {
  const macros = macrosIn(scope);
  const macro = macros?.lookUp(name);
  if (macro && parseDefinition(macro.definition).parameters)
    return ` The macro needs its arguments: #define ${macro.definition}`;
  if (macros) return macro ? '' : (whyNotDefined(name, macros)?.replace(/^/, ' ') ?? '');
  if (!/^_*[A-Z][A-Z\d_]+$/.test(name)) return '';
  const isOwnCode = !scope.location || (scope.hasDebugInfo && !scope.location.module?.isSystemLibrary);
  return ` If it is a macro, ${isOwnCode ? '' : 'select a frame of the code that defines it, and '}${HOW_TO_GET_MACROS}.`;
}
