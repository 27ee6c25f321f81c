import { addSymbolFile, removeSymbolFile, setSymbolFile } from '../../../api/remote/symbol-files.ts';
import { decay } from '../../../expressions/conversions.ts';
import { LodeError } from '../../../support/errors.ts';
import { hex } from '../../../support/text.ts';
import { splitWords } from '../../../support/words.ts';
import { required } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';

/** They change when symbols are read, which Lode decides by itself. */
const GDB_FLAGS = ['-readnow', '-readnever'];

interface Words {
  readonly plain: string[];
  readonly sections: Map<string, bigint>;
  offset?: bigint;
}

function numberIn(text: string, { dbg }: CommandContext): bigint {
  // In C, -0x80000000 is positive.
  const [, sign, digits] = /^(-?)(0x[\da-f]+)$/i.exec(text) ?? [];
  if (digits) return sign ? -BigInt(digits) : BigInt(digits);
  return decay(dbg.evaluate(text)).integer();
}

/** As in gdb, these options may stand anywhere, and `-s` may be repeated. */
function parseWords(args: string, context: CommandContext, options: readonly string[]): Words {
  const words = splitWords(args).filter((word) => !GDB_FLAGS.includes(word));
  const parsed: Words = { plain: [], sections: new Map() };
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const next = (what: string): string => required(words.shift() ?? '', `${what} after ${word}`);
    if (!word.startsWith('-')) parsed.plain.push(word);
    else if (!options.includes(word))
      throw new LodeError(`There is no option ${word}; there is ${options.join(' and ')}.`);
    else if (word === '-o') parsed.offset = numberIn(next('an offset'), context);
    else parsed.sections.set(next('a section'), BigInt.asUintN(64, numberIn(next('an address'), context)));
  }
  return parsed;
}

function refuseExtra([extra]: readonly string[]): void {
  if (extra !== undefined) throw new LodeError(`This command does not take "${extra}". Quote a path that has spaces.`);
}

export const symbolFileCommands: readonly Command[] = [
  {
    name: 'symbol-file',
    usage: '[-o OFFSET] [FILE]',
    completes: 'file',
    summary: "Take the program's symbols from a file, moved by an offset; with no file, from the program again.",
    async run(args, context) {
      const { plain, offset } = parseWords(args, context, ['-o']);
      refuseExtra(plain.slice(1));
      const path = offset === undefined ? plain.at(0) : required(plain.at(0) ?? '', 'a file');
      await setSymbolFile(context.dbg, path, offset);
      context.print(path ? `Reading symbols from ${path}.` : "Using the program's own symbols.");
    },
  },
  {
    name: 'add-symbol-file',
    usage: 'FILE [-o OFFSET] [TEXT-ADDRESS] [-s SECTION ADDRESS]…',
    completes: 'file',
    summary: "Add the symbols of code that is in memory beside the program, such as a bootloader or a kernel's module.",
    run(args, context) {
      const { plain, sections, offset = 0n } = parseWords(args, context, ['-o', '-s']);
      refuseExtra(plain.slice(2));
      if (plain.length > 1) sections.set('.text', BigInt.asUintN(64, numberIn(plain[1], context)));
      const { path, range } = addSymbolFile(context.dbg, required(plain.at(0) ?? '', 'a file'), { offset, sections });
      context.print(`Added the symbols of ${path} at ${hex(range.start)}.`);
    },
  },
  {
    name: 'remove-symbol-file',
    usage: 'FILE | -a ADDRESS',
    completes: 'file',
    summary: 'Undo add-symbol-file.',
    run(args, context) {
      const address = /^-a\s+(.*)/s.exec(args)?.[1];
      const path = (): string => required(splitWords(args).join(' '), 'a file, or -a and an address');
      removeSymbolFile(context.dbg, address === undefined ? path() : numberIn(address, context));
    },
  },
];
