// A setting is declared once. table.ts gathers them all, and commands.ts makes `set`, `show` and `with` of them.
import type { Command, CommandContext } from '../../command.ts';

export interface Setting {
  readonly completes?: Command['completes'];
  /** One or two words. */
  readonly name: string;
  readonly usage?: string;
  readonly summary: string;
  readonly needsTypedText?: boolean;
  get(context: CommandContext, args: string): string;
  set(text: string, context: CommandContext): void;
  /** For `with`, where setting what `get` gave would not put it back. Returns what does. */
  remember?(context: CommandContext): () => void;
}

export function remembering<Owner extends object>(owner: Owner, field: keyof Owner): () => void {
  const value = owner[field];
  return () => void (owner[field] = value);
}
