import { type MacroToken, tokenize } from './tokens.ts';

export interface Definition {
  readonly name: string;
  /** Absent for an object-like macro. That of `...` is `__VA_ARGS__`. */
  readonly parameters: readonly string[] | undefined;
  /** Whether the last parameter takes all remaining arguments. */
  readonly isVariadic: boolean;
  readonly body: readonly MacroToken[];
}

/** Reads what follows `#define`. */
export function parseDefinition(text: string): Definition {
  const [, name, list, body] = /^([^ (]*)(?:\(([^)]*)\))?(.*)$/s.exec(text)!;
  const written = (list as string | undefined)?.split(',').flatMap((parameter) => parameter.trim() || []);
  return {
    name,
    parameters: written?.map((parameter) => parameter.replace(/\s*\.\.\.$/, '') || '__VA_ARGS__'),
    isVariadic: written?.at(-1)?.endsWith('...') ?? false,
    body: tokenize(body.trim()),
  };
}
