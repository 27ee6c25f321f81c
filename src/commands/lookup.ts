import { LodeError } from '../support/errors.ts';
import { suggest } from '../support/suggestions.ts';
import type { Command, CommandContext } from './command.ts';
import { isFromFirstRelease } from './first-release.ts';
import { gdbOnly } from './gdb-only.ts';
import { LACKING } from './lacking.ts';
import { hasEndOfOptions, parseOptions } from './options.ts';

export interface Resolved {
  readonly command: Command;
  /** The full names, from the top level down. */
  readonly path: readonly string[];
  readonly args: string;
}

function match(commands: readonly Command[], word: string, parent: readonly string[]): Command[] {
  const exact = commands.find(({ name }) => name === word) ?? commands.find(({ aliases }) => aliases?.includes(word));
  if (exact) return [exact];
  const found = commands.filter(({ name }) => word !== '' && name.startsWith(word));
  const senior = found.filter(({ name, isUsers }) => isUsers || isFromFirstRelease(parent, name));
  return senior.length === 1 ? senior : found;
}

/** Finds the command that a line names. Any unique start of a name will do. */
export function resolveCommand(commands: readonly Command[], line: string, parent?: Resolved): Resolved {
  const [, word, args] = (parent ? /^([\w-]*)\s*(.*)$/s : /^([!|]|[\w-]*)\s*(.*)$/s).exec(line)!;
  const found = match(commands, word, parent?.path ?? []);
  const skipped = parent || found.some(({ name, isUsers }) => isUsers && name === word) ? undefined : gdbOnly(line);
  if (skipped) return { ...skipped, path: [skipped.command.name] };
  // `set x = 1` assigns, even where a setting starts with x.
  const isAssignment = /^([-+*/%&|^]|<<|>>)?=|^[.[]|^->/.test(args) && !found.some(({ name }) => name === word);
  const prefix = parent ? `${parent.path.join(' ')} ` : '';
  const lacking =
    Object.hasOwn(LACKING, prefix + word) &&
    !found.some(({ name, aliases }) => name === word || aliases?.includes(word))
      ? LACKING[prefix + word]
      : undefined;
  if (lacking !== undefined && !isAssignment)
    throw new LodeError(`Lode lacks gdb's "${prefix}${word}"${lacking && `: ${lacking}`}.`);
  if (parent?.command.run && (found.length !== 1 || isAssignment)) return parent;
  if (found.length === 0) {
    const advice =
      suggest(
        word,
        commands.map(({ name }) => name),
      ) || ` Try "help${parent ? ` ${prefix.trim()}` : ''}".`;
    throw new LodeError(`Undefined ${prefix}command: "${word || line}".${advice}`);
  }
  if (found.length > 1)
    throw new LodeError(
      `Ambiguous ${prefix}command "${word}": ${found
        .map(({ name }) => name)
        .sort()
        .join(', ')}.`,
    );
  const [command] = found;
  const resolved = { command, path: [...(parent?.path ?? []), command.name], args };
  return command.subcommands && args !== '' ? resolveCommand(command.subcommands, args, resolved) : resolved;
}

/** Checks a command's words against its declaration, and runs it. */
export function invoke({ command, path, args }: Resolved, context: CommandContext): void | Promise<void> {
  const name = path.join(' ');
  const subcommands = command.subcommands?.map((each) => each.name).join(', ');
  if (!command.run) throw new LodeError(`"${name}" must be followed by one of: ${subcommands}.`);
  if (command.needsTypedText && context.state.holdsProgramText)
    throw new LodeError(`"${name}" takes only words that you typed, and eval's %s or %c may hold the program's text.`);
  const hasOptions = command.options && (!command.optionsNeedEnd || hasEndOfOptions(args));
  const { options, rest } = hasOptions ? parseOptions(args, command.options, name) : { options: new Map(), rest: args };
  if (rest !== '' && command.usage === undefined && !command.isUsers)
    throw new LodeError(`"${name}" takes ${subcommands ? `only ${subcommands}` : 'no arguments'}, not "${rest}".`);
  return command.run(rest, context, options);
}
