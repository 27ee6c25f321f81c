// gdb's convenience variables and functions, which mean the same in every language.
import { LodeError } from '../support/errors.ts';
import { decodeLossless } from '../support/lossless-text.ts';
import { readTerminated } from '../support/memory.ts';
import { plural } from '../support/text.ts';
import { VOID } from '../symbols/types/types.ts';
import { integerType } from '../values/builtin-types.ts';
import { Value } from '../values/value.ts';
import { textOf } from './container-operations.ts';
import { decay } from './conversions.ts';
import type { History } from './history.ts';
import type { Scope } from './scope.ts';

const MAX_STRING_BYTES = 2 ** 20;

/** `name` is what follows the `$`. A name that nothing has is void. */
export function dollarValue(name: string, scope: Scope, history: History): Value {
  const { program } = scope;
  return scope.register(name) ?? history.get(name, program) ?? Value.ofBytes(program, VOID, Buffer.alloc(1));
}

function bytesOf(value: Value): Buffer {
  const text = textOf(value, true);
  if (text) return text;
  if (decay(value).bare.kind !== 'pointer') throw new LodeError('This function takes strings.');
  const bytes = readTerminated(value.program.memory, decay(value).integer(), MAX_STRING_BYTES);
  if (bytes.length === MAX_STRING_BYTES) throw new LodeError(`The string is longer than ${MAX_STRING_BYTES} bytes.`);
  return bytes;
}

const stringOf = (value: Value): string => decodeLossless(bytesOf(value));

/** As Python's `re.match`, which gdb uses: the pattern must fit at the start. */
function matcher(pattern: Value): (text: string) => boolean {
  const source = stringOf(pattern);
  try {
    const expression = new RegExp(source, 'y');
    return (text) => text.search(expression) === 0;
  } catch (error) {
    throw new LodeError(`${(error as Error).message}.`);
  }
}

const equalTo =
  (wanted: Value): ((text: string) => boolean) =>
  (text) =>
    text === stringOf(wanted);

interface ConvenienceFunction {
  readonly least: number;
  readonly most: number;
  readonly run: (args: readonly Value[], scope: Scope) => number | boolean;
}

/** Tests the function that is some frames up, or each one on the way there. */
function callerTest(testFor: typeof matcher, testsAll: boolean): ConvenienceFunction {
  return {
    least: 1,
    most: 2,
    run([wanted, distance], { frame, program }) {
      const levels = distance ? Number(distance.integer()) : 1;
      if (levels < 0) throw new LodeError('The number of frames must not be negative.');
      if (!frame || !program.callers) throw new LodeError('No frame selected.');
      const frames = program.callers(frame, levels);
      return (testsAll ? frames : frames.slice(levels)).some(({ name }) => name !== undefined && testFor(wanted)(name));
    },
  };
}

const FUNCTIONS = new Map<string, ConvenienceFunction>([
  ['_isvoid', { least: 1, most: 1, run: ([value]) => Number(value.bare.kind === 'void') }],
  ['_streq', { least: 2, most: 2, run: ([left, right]) => bytesOf(left).equals(bytesOf(right)) }],
  ['_strlen', { least: 1, most: 1, run: ([text]) => bytesOf(text).length }],
  ['_regex', { least: 2, most: 2, run: ([text, pattern]) => matcher(pattern)(stringOf(text)) }],
  ['_caller_is', callerTest(equalTo, false)],
  ['_caller_matches', callerTest(matcher, false)],
  ['_any_caller_is', callerTest(equalTo, true)],
  ['_any_caller_matches', callerTest(matcher, true)],
]);

/** Gives `undefined` for a name that is none of them, and may be a variable that holds a function. They run no program code. */
export function callConvenience(
  name: string,
  args: readonly Value[],
  scope: Scope,
  onlyType: boolean,
): Value | undefined {
  const known = FUNCTIONS.get(name);
  if (!known) return undefined;
  const { least, most, run } = known;
  if (args.length < least || args.length > most)
    throw new LodeError(`$${name} takes ${least === most ? '' : `${least} or `}${plural(most, 'argument')}.`);
  const { program } = scope;
  const result = onlyType ? 0 : run(args, scope);
  const isBool = typeof result === 'boolean' && scope.hasDebugInfo && scope.language.rules.truthType === 'bool';
  return Value.ofInteger(program, integerType(program.space.arch, isBool ? 'bool' : 'int'), BigInt(result));
}
