import { attempt, LodeError } from '../support/errors.ts';
import type { Command } from './command.ts';
import { resolveCommand } from './lookup.ts';

/** As in gdb. Each level reads its block again, so the cost grows with the square of the depth. */
const MAX_NESTING = 254;

/** Follows the blocks that open and end inside a block, a line at a time. */
export class BlockNesting {
  /** 0 in the block itself, and -1 once its own `end` has come. */
  depth = 0;

  /** In text, such as a script in another language, a line that begins with `if` opens nothing. */
  constructor(
    private readonly commands: readonly Command[],
    private isInText = false,
  ) {}

  take(line: string): void {
    if (line === 'end') {
      this.depth--;
      this.isInText = false;
      return;
    }
    const resolved = this.isInText ? undefined : attempt(() => resolveCommand(this.commands, line));
    if (!resolved?.command.opensBlock?.(resolved.args)) return;
    if (++this.depth >= MAX_NESTING) throw new LodeError(`Blocks may be nested at most ${MAX_NESTING} deep.`);
    this.isInText = resolved.command.holdsText ?? false;
  }
}
