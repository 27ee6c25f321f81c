import { DEFAULT_MAX_ELEMENTS, formatValue } from '../../display/format.ts';
import type { FormatLetter } from '../../display/scalar-format.ts';
import { quoteText } from '../../display/text-format.ts';
import { decay } from '../../expressions/conversions.ts';
import { LodeError } from '../../support/errors.ts';
import { readTerminated } from '../../support/memory.ts';
import { hex } from '../../support/text.ts';
import { builtinType, integerType, pointerTo } from '../../values/builtin-types.ts';
import { Value } from '../../values/value.ts';
import type { Command, CommandContext } from '../command.ts';
import { printInstructions } from './disassembly.ts';

/** Where `x` stopped, and how it showed memory. */
export interface Examination {
  readonly next: bigint;
  readonly letter: string;
  readonly size: number;
  readonly count: number;
}

export const SIZES: Readonly<Record<string, number | undefined>> = { b: 1, h: 2, w: 4, g: 8 };
const MAX_COUNT = 1_000_000;

function labelled(address: bigint, { dbg }: CommandContext): string {
  const label = dbg.space.label(address);
  return `${hex(address)}${label ? ` <${label}>` : ''}:`;
}

function examineStrings(start: bigint, count: number, width: number, context: CommandContext): bigint {
  const { memory, space } = context.dbg.scope().program;
  const { maxCharacters, maxElements = DEFAULT_MAX_ELEMENTS } = context.dbg.settings.print;
  const limit = (maxCharacters ?? maxElements) * width;
  let address = start;
  for (let left = count; left > 0; left--) {
    const bytes = readTerminated(memory, address, limit, width);
    context.print(
      `${labelled(address, context)}\t${quoteText(bytes, width, space.arch.littleEndian)}${bytes.length < limit ? '' : '...'}`,
    );
    address += BigInt(bytes.length + (bytes.length < limit ? width : 0));
  }
  return address;
}

function examineUnits(
  start: bigint,
  { count, letter, size }: Omit<Examination, 'next'>,
  context: CommandContext,
): bigint {
  const { program } = context.dbg.scope();
  const { arch } = program.space;
  const type = letter === 'f' ? builtinType(arch, size === 4 ? 'float' : 'double')! : integerType(arch, `i${size * 8}`);
  const perLine = letter === 'c' || (size < 4 && letter !== 'a') ? 8 : 16 / size;
  for (let done = 0; done < count; done += perLine) {
    const address = start + BigInt(done * size);
    const cells = Array.from({ length: Math.min(perLine, count - done) }, (_, index) => {
      const unit = Value.ofBytes(program, type, program.memory.read(address + BigInt(index * size), size));
      return formatValue(unit, { letter: letter === 'x' ? 'z' : (letter as FormatLetter) }).padStart(
        letter === 't' ? size * 8 : 0,
        '0',
      );
    });
    context.print([labelled(address, context), ...cells].join('\t'));
  }
  return start + BigInt(count * size);
}

export async function examine(args: string, context: CommandContext): Promise<void> {
  const { dbg, state } = context;
  const [, flags = '', expression] = /^(?:\/(\S*))?\s*(.*)$/s.exec(args)!;
  const [, digits, letters] = /^(\d*)([xduotacfsizbhwg]*)$/.exec(flags) ?? [];
  if (letters === undefined)
    throw new LodeError(`"/${flags}" is not a format. Write a count, one of x d u o t a c f s i, and one of b h w g.`);
  const last = state.examination;
  const { program } = dbg.scope();
  const { arch } = program.space;
  const letter = /[^bhwg]/.exec(letters)?.[0] ?? last?.letter ?? 'x';
  const given = SIZES[/[bhwg]/.exec(letters)?.[0] ?? ''];
  const size =
    letter === 'a'
      ? arch.wordSize
      : letter === 'f'
        ? given === 4
          ? 4
          : 8
        : (given ?? ('cs'.includes(letter) ? 1 : last && !'csi'.includes(last.letter) ? last.size : 4));
  const count = digits ? Number(digits) : args === '' ? (last?.count ?? 1) : 1;
  if (count > MAX_COUNT) throw new LodeError(`x shows at most ${MAX_COUNT} units at once.`);
  const start = expression === '' ? last?.next : decay(dbg.evaluate(expression)).bits();
  if (start === undefined) throw new LodeError('This command needs an address.');

  const next =
    letter === 'i'
      ? await printInstructions(start, count, context)
      : letter === 's'
        ? examineStrings(start, count, Math.min(size, 4), context)
        : examineUnits(start, { count, letter, size }, context);
  state.examination = { next, letter, size, count };
  dbg.history.set('_', Value.ofInteger(program, pointerTo(arch, integerType(arch, 'char')), start));
}

export const examineCommand: Command = {
  name: 'x',
  usage: '[/COUNT FORMAT SIZE] [ADDRESS]',
  summary:
    'Show memory. FORMAT is one of x d u o t a c f, s for strings or i for instructions; SIZE is one of b h w g.',
  repeats: true,
  completes: 'expression',
  run: examine,
};
