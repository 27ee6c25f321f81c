import { type FormatOptions, formatValue } from '../../display/format.ts';
import { FORMAT_LETTERS } from '../../display/scalar-format.ts';
import { unescape } from '../../expressions/parsing/tokens.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { decodeLossless } from '../../support/lossless-text.ts';
import { OptimizedOutError } from '../../values/storage.ts';
import type { Value } from '../../values/value.ts';
import { parseChoice } from '../arguments.ts';
import type { Command, CommandContext } from '../command.ts';
import { formatPrintf, parsePrintf } from '../printf.ts';
import { withSettings } from './settings/commands.ts';
import { PRINT_OPTIONS } from './settings/printing.ts';

/** Takes `/x` off the front of `print`'s arguments. */
export function splitFormat(args: string, context: CommandContext): { options: FormatOptions; expression: string } {
  const [, flags = '', expression] = /^(?:\/(\S*))?\s*(.*)$/s.exec(args)!;
  const letter = flags.replace(/[rs]/g, '') || undefined;
  return {
    expression,
    options: {
      ...context.dbg.settings.print,
      letter: letter === undefined ? undefined : parseChoice(letter, FORMAT_LETTERS),
      showsPointerType: true,
      isRaw: flags.includes('r') || context.dbg.settings.print.isRaw,
    },
  };
}

/** A value of which nothing can be read is an error, not a result; one that was optimized out is a result. */
function checkIsReadable(value: Value): void {
  if (value.bare.kind === 'opaque' && value.bare.name.includes('no debug info'))
    throw new LodeError('That variable has no debug info; cast it to its declared type.');
  if (value.bare.kind === 'function' || value.isImplicitPointer || (value.bare.kind === 'array' && !value.bare.count))
    return;
  attempt(
    () => value.storage.read(value.bitOffset, 'size' in value.bare && !value.bare.size ? 0 : 1),
    (error) => {
      if (!(error instanceof OptimizedOutError)) throw error;
    },
  );
}

function print(args: string, context: CommandContext, skipsVoid: boolean): void {
  const { options, expression } = splitFormat(args, context);
  const found = context.dbg.evaluate(expression || '$');
  // On a board it may be a device's, which is to be read whole, and not first by the byte that shows it to be readable.
  const value = found.program.memory.kindAt ? found.snapshot() : found;
  checkIsReadable(value);
  if (value.bare.kind === 'void' && skipsVoid) return;
  context.print(`$${context.dbg.history.add(value)} = ${formatValue(value, options)}`);
}

/** Each option is the `set print` setting of its name, for one command. */
function takingPrintOptions(
  run: (args: string, context: CommandContext) => void,
): Pick<Command, 'options' | 'optionsNeedEnd' | 'run'> {
  return {
    options: PRINT_OPTIONS,
    optionsNeedEnd: true,
    run: (args, context, options) =>
      withSettings(
        [...options].map(([name, value]) => `print ${name} ${value}`),
        context,
        () => run(args, context),
      ),
  };
}

export const valueCommands: readonly Command[] = [
  {
    name: 'print',
    aliases: ['p', 'inspect'],
    usage: '[/FORMAT] EXPRESSION',
    summary: `Show a value. FORMAT is one of ${FORMAT_LETTERS.join(' ')}, and r for the plain fields behind a printer.`,
    completes: 'expression',
    ...takingPrintOptions((args, context) => print(args, context, false)),
  },
  {
    name: 'call',
    usage: 'EXPRESSION',
    summary: 'Like print, but show nothing for void.',
    completes: 'expression',
    ...takingPrintOptions((args, context) => print(args, context, true)),
  },
  {
    name: 'output',
    usage: '[/FORMAT] EXPRESSION',
    summary: 'Show a value alone, with no number and no newline.',
    completes: 'expression',
    run(args, context) {
      const { options, expression } = splitFormat(args, context);
      context.write(formatValue(context.dbg.evaluate(expression), options));
    },
  },
  {
    name: 'printf',
    usage: '"FORMAT"[, VALUE…]',
    summary: "Print values as C's printf does.",
    run(line, { dbg, write }) {
      const { format, args } = parsePrintf(line);
      write(
        formatPrintf(
          format,
          args.map((text) => dbg.evaluate(text)),
        ),
      );
    },
  },
  {
    name: 'echo',
    usage: 'TEXT',
    summary: "Print text, with C's escapes.",
    run: (args, { write }) => write(decodeLossless(unescape(args.replace(/(?<!\\)"/g, '')))),
  },
];
