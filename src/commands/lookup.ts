import { attempt, LodeError } from '../support/errors.ts';
import { suggest } from '../support/suggestions.ts';
import type { Command } from './command.ts';
import { LACKING } from './lacking.ts';

export interface Resolved {
  readonly command: Command;
  /** The full names, from the top level down. */
  readonly path: readonly string[];
  readonly args: string;
}

function match(commands: readonly Command[], word: string): Command[] {
  const exact = commands.find(({ name }) => name === word) ?? commands.find(({ aliases }) => aliases?.includes(word));
  return exact ? [exact] : commands.filter(({ name }) => word !== '' && name.startsWith(word));
}

/** Finds the command that a line names. Any unique start of a name will do. */
export function resolveCommand(commands: readonly Command[], line: string, parent?: Resolved): Resolved {
  const [, word, args] = /^([\w-]*)\s*(.*)$/s.exec(line)!;
  const found = match(commands, word);
  // `set x = 1` assigns, even where a setting starts with x.
  const isAssignment = /^([-+*/%&|^]|<<|>>)?=|^[.[]|^->/.test(args) && !found.some(({ name }) => name === word);
  const prefix = parent ? `${parent.path.join(' ')} ` : '';
  const lacking =
    Object.hasOwn(LACKING, prefix + word) && !found.some(({ name }) => name === word)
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

export function opensBlock(commands: readonly Command[], line: string): boolean {
  const resolved = attempt(() => resolveCommand(commands, line));
  return resolved?.command.opensBlock?.(resolved.args) ?? false;
}
