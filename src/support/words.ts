import { LodeError } from './errors.ts';

interface Word {
  readonly text: string;
  /** An unquoted `<`, `>`, `2>&1` and the like. */
  readonly isOperator: boolean;
}

const PART =
  /(?<space>\s+)|(?<operator>&>>?|[012]?>>|[012]?>&[012]|[012]?[<>])|'(?<single>[^']*)'|"(?<double>(?:[^"\\]|\\.)*)"|\\(?<escaped>.)|(?<plain>[^\s'"\\<>]+|\\$)/suy;

/** Splits as a shell would, by spaces and quotes. No shell is involved, so `$`, `*`, `;` and `|` are plain text. */
export function scanWords(line: string, allowsOperators: boolean): Word[] {
  const words: Word[] = [];
  let current: string | undefined;
  const finishWord = (): void => {
    if (current !== undefined) words.push({ text: current, isOperator: false });
    current = undefined;
  };
  for (PART.lastIndex = 0; PART.lastIndex < line.length;) {
    const groups = PART.exec(line)?.groups;
    if (!groups) throw new LodeError('A quote is not closed.');
    const { space, operator, single, double, escaped, plain } = groups as Record<string, string | undefined>;
    if (space || (operator && allowsOperators)) finishWord();
    if (operator && allowsOperators) words.push({ text: operator, isOperator: true });
    else if (!space)
      current = (current ?? '') + (operator ?? single ?? double?.replace(/\\(["\\$`])/g, '$1') ?? escaped ?? plain);
  }
  finishWord();
  return words;
}

export function splitWords(line: string): string[] {
  return scanWords(line, false).map(({ text }) => text);
}
