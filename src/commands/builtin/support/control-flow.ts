// The command language's own control flow.
import { isTrue } from '../../../expressions/conversions.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { required } from '../../arguments.ts';
import { BlockNesting } from '../../blocks.ts';
import type { Command, CommandContext, Line } from '../../command.ts';
import { isFromFirstRelease } from '../../first-release.ts';
import { resolveCommand } from '../../lookup.ts';

/** `loop_break` and `loop_continue`, on their way out to their loop. */
export class LoopExit extends LodeError {
  constructor(readonly endsLoop: boolean) {
    super('There is no loop to leave here.');
  }
}

function holds(condition: string, { dbg }: CommandContext): boolean {
  return isTrue(dbg.evaluate(required(condition, 'a condition')));
}

/** Splits a block at its own `else`, which is not that of a block inside it. */
function branches(lines: readonly Line[], { commands }: CommandContext): [readonly Line[], readonly Line[]] {
  const nesting = new BlockNesting(commands);
  const index = lines.findIndex(({ text }) => {
    nesting.take(text);
    return nesting.depth === 0 && text === 'else';
  });
  return index < 0 ? [lines, []] : [lines.slice(0, index), lines.slice(index + 1)];
}

async function loop(condition: string, context: CommandContext): Promise<void> {
  const body = await context.readBlock();
  while (context.state.quitWith === undefined && holds(condition, context)) {
    await context.checkpoint();
    try {
      await context.executeLines(body);
    } catch (error) {
      if (!(error instanceof LoopExit)) throw error;
      if (error.endsLoop) return;
    }
  }
}

/** Spaces inside quotes and brackets do not end an argument. */
const ARGUMENT = /(?:"(?:[^"\\]|\\.)*"|'[^']*'|\([^)]*\)|\S)+/g;
const MAX_CALL_DEPTH = 1024;

function userCommand(name: string, body: readonly Line[]): Command {
  let depth = 0;
  return {
    name,
    summary: 'A command of your own.',
    async run(args, context) {
      const words = args.match(ARGUMENT) ?? [];
      const substitute = (_: string, which: string): string =>
        which === 'c' ? String(words.length) : (words.at(Number(which)) ?? `$arg${which}`);
      if (depth === MAX_CALL_DEPTH) throw new LodeError(`${name} calls itself more than ${MAX_CALL_DEPTH} deep.`);
      depth++;
      await context
        .executeLines(body.map((line) => ({ ...line, text: line.text.replace(/\$arg(c|\d+)\b/g, substitute) })))
        .finally(() => depth--);
    },
  };
}

/** `hook-n` is the hook of `next`. Gives `undefined` for a name that is no hook's. */
function hookName(name: string, { commands, warn }: CommandContext): string | undefined {
  const [, prefix, hooked] = /^(hook(?:post)?-)([\w-]+)$/.exec(name) ?? [];
  if (!prefix || hooked === 'stop') return undefined;
  const command = attempt(() => resolveCommand(commands, hooked).command);
  if (!command) warn(`warning: there is no command "${hooked}" yet, so ${name} has nothing to run with.`);
  return command && prefix + command.name;
}

/** gdb lets a script replace its commands and add sub-commands. The rest of such a file is still worth having. */
function isSkipped(name: string, { dbg, isInFile }: CommandContext): boolean {
  if (!isInFile || !(isFromFirstRelease([], name) || /^[\w-]+(\s+[\w-]+)+$/.test(name))) return false;
  dbg.diagnostics.warn(`the script's "${name}" is skipped: Lode's own commands cannot be replaced or extended.`);
  return true;
}

const always = (): boolean => true;
const exit = (endsLoop: boolean) => (): never => {
  throw new LoopExit(endsLoop);
};

export const controlCommands: readonly Command[] = [
  {
    name: 'if',
    usage: 'CONDITION',
    summary: 'Run the lines up to `else` or `end` if a condition holds, and otherwise those after `else`.',
    opensBlock: always,
    completes: 'expression',
    async run(args, context) {
      const [whenTrue, whenFalse] = branches(await context.readBlock(), context);
      await context.executeLines(holds(args, context) ? whenTrue : whenFalse);
    },
  },
  {
    name: 'while',
    usage: 'CONDITION',
    summary: 'Run the lines up to `end` for as long as a condition holds.',
    opensBlock: always,
    completes: 'expression',
    run: loop,
  },
  {
    name: 'init-if-undefined',
    usage: '$VARIABLE = EXPRESSION',
    summary: 'Set a convenience variable, unless it has a value already.',
    completes: 'expression',
    run(args, { dbg }) {
      const variable = /^\$\w+(?=\s*=(?!=))/.exec(args)?.[0];
      if (!variable) throw new LodeError('Write this as: init-if-undefined $VARIABLE = EXPRESSION.');
      if (dbg.evaluate(variable).bare.kind === 'void') dbg.evaluate(args);
    },
  },
  { name: 'loop_break', summary: 'Leave the loop.', run: exit(true) },
  { name: 'loop_continue', summary: "Go on with the loop's next turn.", run: exit(false) },
  {
    name: 'define',
    usage: 'NAME',
    summary:
      'Make the lines up to `end` a command. They may use $arg0, $arg1, … and $argc. hook-NAME and hookpost-NAME run before and after a command, and hook-stop at each stop.',
    opensBlock: always,
    needsTypedText: true,
    async run(name, context) {
      const body = await context.readBlock();
      if (isSkipped(name, context)) return;
      context.addCommand(userCommand(hookName(name, context) ?? name, body));
    },
  },
  {
    name: 'document',
    usage: 'NAME',
    summary: 'Make the lines up to `end` the help of your own command.',
    holdsText: true,
    opensBlock: always,
    async run(name, context) {
      const summary = (await context.readBlock()).map(({ text }) => text).join(' ');
      if (isSkipped(name, context)) return;
      const command = context.commands.find((each) => each.name === name);
      if (!command) throw new LodeError(`Undefined command: "${name}".`);
      if (!command.isUsers) throw new LodeError(`"${name}" is one of Lode's own commands.`);
      context.addCommand({ ...command, summary });
    },
  },
];
