import { expandMacros, HOW_TO_GET_MACROS, macrosIn, whyNotDefined } from '../../expressions/c/macros/expansion.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { suggest } from '../../support/suggestions.ts';
import type { MacroDirective } from '../../symbols/macros/macro-history.ts';
import { type MacroScope, whereIs } from '../../symbols/macros/macro-scope.ts';
import { required } from '../arguments.ts';
import type { Command, CommandContext } from '../command.ts';
import type { Options } from '../options.ts';

function requireMacros({ dbg }: CommandContext): MacroScope {
  const macros = macrosIn(dbg.scope());
  if (!macros) throw new LodeError(`The debug info of the code here has no macros. To get them, ${HOW_TO_GET_MACROS}.`);
  return macros;
}

function describe(directive: MacroDirective): string[] {
  const { name, definition, inclusion } = directive;
  const verb = definition === undefined ? 'Undefined' : 'Defined';
  const lines = [inclusion ? `${verb} at ${whereIs(directive)}` : `${verb} by the compiler or its command line`];
  for (let inner = inclusion; inner?.parent; inner = inner.parent)
    lines.push(`  included at ${inner.parent.file?.name ?? '??'}:${inner.line}`);
  return [...lines, definition === undefined ? `#undef ${name}` : `#define ${definition}`];
}

function showMacro(args: string, context: CommandContext, options: Options): void {
  const name = required(args, "a macro's name");
  const macros = requireMacros(context);
  const directives = options.has('all') ? macros.directivesOf(name) : [macros.lookUp(name) ?? []].flat();
  if (directives.length === 0)
    throw new LodeError(
      whyNotDefined(name, macros) ?? `There is no macro ${name} here.${suggest(name, macros.names())}`,
    );
  for (const line of directives.flatMap(describe)) context.print(line);
}

export const infoMacro: Command = {
  name: 'macro',
  usage: 'NAME',
  options: [{ name: 'all', summary: 'Show every #define and #undef of it in the unit.' }],
  summary: "Show a macro's definition at this line, and where it was made.",
  completes: ({ dbg }) => attempt(() => macrosIn(dbg.scope())?.names()) ?? [],
  run: showMacro,
};

export const macroCommand: Command = {
  name: 'macro',
  summary: 'Work with the macros of C and C++.',
  subcommands: [
    {
      name: 'expand',
      usage: 'TEXT',
      summary: 'Show what the preprocessor makes of the text at this line.',
      completes: 'expression',
      run(args, context) {
        const text = required(args, 'some text to expand');
        requireMacros(context);
        context.print(`expands to: ${expandMacros(text, context.dbg.scope())}`);
      },
    },
  ],
};
