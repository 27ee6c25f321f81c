import type { CommandContext } from './command.ts';
export function printInstructions(start: bigint, _count: number, _context: CommandContext): bigint {
  return start;
}
