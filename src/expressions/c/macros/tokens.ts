/** A preprocessing token (C11 §6.4). Lode's own `$1` and `'file.c'` are tokens too, and pass through unchanged. */
export interface MacroToken {
  readonly text: string;
  readonly isName: boolean;
  readonly followsSpace: boolean;
  /** Met within its own expansion, and so never to be expanded (C11 §6.10.3.4). */
  readonly isPainted?: boolean;
}

const NAME = /^[\p{L}_][\p{L}\p{N}_$]*$/u;
const TOKEN = new RegExp(
  [
    /(?:u8|[uUL])?R"(?<fence>[^ ()\\]{0,16})\(.*?\)\k<fence>"/su,
    /(?:u8|[uUL])?(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')/u,
    /\.?\d(?:[eEpP][+-]|'\w|[\w.])*/u,
    /[\p{L}_$][\p{L}\p{N}_$]*/u,
    /%:%:|%:|\.\.\.|<=>|<<=|>>=|->\*?|\.\*|\+\+|--|<<|>>|&&|\|\||::|##|[-+*/%&|^<>=!]=|\S/u,
  ]
    .map(({ source }) => source)
    .join('|'),
  'gsu',
);

export function tokenize(source: string): MacroToken[] {
  let end = 0;
  return Array.from(source.matchAll(TOKEN), ({ 0: text, index }) => {
    const followsSpace = index > end;
    end = index + text.length;
    return { text, isName: NAME.test(text), followsSpace };
  });
}

/** Text that reads back as the same tokens: `-` before `-1` gets a space, though it had none. */
export function spell(tokens: readonly MacroToken[]): string {
  const wouldMerge = (left: string, right: string): boolean =>
    !/[()[\]{},;]/.test(right[0]) && tokenize(left + right)[0].text !== left;
  return tokens
    .map(({ text, followsSpace }, index) =>
      index > 0 && (followsSpace || wouldMerge(tokens[index - 1].text, text)) ? ` ${text}` : text,
    )
    .join('');
}

/** What `#` makes of an argument (C11 §6.10.3.2). */
export function stringize(tokens: readonly MacroToken[]): string {
  const parts = tokens.map(
    ({ text, followsSpace }, index) =>
      (index > 0 && followsSpace ? ' ' : '') + (/["']$/.test(text) ? text.replace(/["\\]/g, '\\$&') : text),
  );
  return `"${parts.join('')}"`;
}
