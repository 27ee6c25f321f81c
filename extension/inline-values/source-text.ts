// Finds the expressions in a line of C, C++ or Rust, by its text alone.

export interface Span {
  readonly start: number;
  readonly end: number;
}

const LITERAL_OR_COMMENT = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)'|\/\/.*|\/\*.*?(?:\*\/|$)/g;
const WORD = /[\p{L}\p{N}_$]+/gu;
/** Two dots are Rust's range. */
const ACCESS_AT_END = /((?<!\.)\.|->|::)\s*$/;
const WORD_AT_END = /[\p{L}\p{N}_$]+$/u;
const KEYWORD = /^(if|while|for|switch|return|match|else|in)$/;
/** Generated code has lines that nobody reads. */
const MAX_LINE = 1000;

/** The line with its literals and comments blanked, so that their brackets and words count for nothing. */
function codeOf(line: string): string {
  return line.slice(0, MAX_LINE).replace(LITERAL_OR_COMMENT, (text) => ' '.repeat(text.length));
}

/** Where the bracket opens that closes just before `end`. */
function opening(code: string, end: number): number | undefined {
  for (let at = end - 1, depth = 0; at >= 0; at--) {
    depth += Number(')]'.includes(code[at])) - Number('(['.includes(code[at]));
    if (depth === 0) return at;
  }
  return undefined;
}

/** Where the operand starts that ends at `end`: a name, and the brackets after it. */
function operandStart(code: string, end: number): number | undefined {
  let start: number | undefined = end;
  while (start !== undefined && /[)\]]/.test(code[start - 1] ?? '')) {
    const closing: string = code[start - 1];
    // A cast or a condition before brackets is no part of them.
    if (closing === ')' && code[start] === '(') return start;
    start = opening(code, start);
  }
  if (start === undefined) return undefined;
  const word = WORD_AT_END.exec(code.slice(0, start))?.[0] ?? '';
  const first = KEYWORD.test(word) ? start : start - word.length;
  return first < end ? first : undefined;
}

/** Where the expression starts that ends in the word at `wordStart`. A member of what is on another line has none. */
function chainStart(code: string, wordStart: number): number | undefined {
  for (let start = wordStart; ;) {
    const access = ACCESS_AT_END.exec(code.slice(0, start));
    if (!access) return start;
    const isScope = access[1] === '::';
    const before = operandStart(code, isScope ? access.index : code.slice(0, access.index).trimEnd().length);
    if (before === undefined) return isScope && code[access.index - 1] !== '>' ? access.index : undefined;
    start = before;
  }
}

/** For `qty` in `items[i].qty`, all of that; for `items`, itself. */
export function expressionAt(line: string, column: number): Span | undefined {
  const code = codeOf(line);
  const word = [...code.matchAll(WORD)].find(({ 0: text, index }) => index <= column && column <= index + text.length);
  const start = word && chainStart(code, word.index);
  return word && start !== undefined ? { start, end: word.index + word[0].length } : undefined;
}

/** The variables and the longest chains of members in a line, each once. A method's call counts as its object. */
export function expressionsIn(line: string): string[] {
  const code = codeOf(line);
  const longest = new Map<number, number>();
  for (const { 0: word, index } of code.matchAll(WORD)) {
    const end = index + word.length;
    const start = code.startsWith('::', end) ? undefined : chainStart(code, index);
    // A plain name before a bracket may be a variable that is being constructed.
    const isMethod = start !== index && /^\s*\(/.test(code.slice(end));
    if (start !== undefined && !isMethod && !/\d/.test(code[start])) longest.set(start, end);
  }
  const spans = [...longest].sort(([a], [b]) => a - b);
  return [...new Set(spans.map(([start, end]) => line.slice(start, end)))];
}
