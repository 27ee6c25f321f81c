// Compares a traced text with a literal, a byte at a time.
import type { Formula } from '../../arch/formula.ts';
import { decodeUnsigned } from '../../support/cursor.ts';
import { choose, constant, FALSE, integer, load, plus, TRUE } from './algebra.ts';
import { compareIntegers } from './numbers.ts';
import { refuse } from './traced.ts';

const MAX_LITERAL_BYTES = 200;

export interface TracedText {
  readonly start: Formula;
  /** The most bytes that it can have, where it does not end only at a zero. */
  readonly length?: Formula;
  readonly isTerminated: boolean;
}

/** A number that is negative, zero or positive as the text comes before, equals or comes after the literal. */
function order({ start, length, isTerminated }: TracedText, literal: Buffer): Formula {
  const within = (index: number, then: Formula, otherwise: Formula): Formula =>
    length ? choose(integer('less-unsigned', constant(index), length), then, otherwise) : then;
  const byteAt = (index: number): Formula => load(plus(start, index), 1);
  return [...literal].reduceRight(
    (rest, byte, index) => {
      const difference = integer('subtract', byteAt(index), constant(byte));
      return within(index, choose(difference, difference, rest), constant(-1));
    },
    within(literal.length, isTerminated ? byteAt(literal.length) : TRUE, FALSE),
  );
}

/** Zero where a text that knows its length equals the literal. It is then all there, and is read by words. */
function difference(start: Formula, length: Formula, literal: Buffer): Formula {
  const from = (offset: number): Formula => {
    const word = literal.subarray(offset, offset + 8);
    if (word.length === 0) return FALSE;
    const isSame = integer('equal', load(plus(start, offset), word.length), constant(decodeUnsigned(word, true)));
    return choose(isSame, from(offset + 8), TRUE);
  };
  return choose(integer('equal', length, constant(literal.length)), from(0), TRUE);
}

const MIRRORED: Readonly<Record<string, string | undefined>> = { '<': '>', '>': '<', '<=': '>=', '>=': '<=' };

/** `text OPERATOR literal`, or with `isReversed` the other way round. */
export function compareText(operator: string, text: TracedText, literal: Buffer, isReversed: boolean): Formula {
  if (literal.length > MAX_LITERAL_BYTES) refuse(`its string is longer than ${MAX_LITERAL_BYTES} bytes`);
  const { start, length, isTerminated } = text;
  const isByWords = length && !isTerminated && !MIRRORED[operator];
  const result = isByWords ? difference(start, length, literal) : order(text, literal);
  return compareIntegers((isReversed && MIRRORED[operator]) || operator, result, FALSE, true);
}
