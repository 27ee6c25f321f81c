import { decay } from '../../expressions/conversions.ts';
import { type Disassembled, parseDisassemblerOptions } from '../../inspect/disassembly.ts';
import { LodeError } from '../../support/errors.ts';
import type { AddressRange } from '../../support/ranges.ts';
import { alignColumns, hex } from '../../support/text.ts';
import { locationAt } from '../../symbols/code/code-locations.ts';
import type { SourcePosition } from '../../symbols/code/line-table.ts';
import { sameLine } from '../../symbols/code/places.ts';
import { parseChoice } from '../arguments.ts';
import type { Command, CommandContext } from '../command.ts';
import { paddedAddress, sourceLine } from '../frame-text.ts';
import type { Setting } from './settings/setting.ts';

function marker({ address }: Disassembled, { dbg }: CommandContext): string {
  return dbg.stoppedThread && dbg.frame.pc === address ? '=> ' : '   ';
}

/** `x/i`. Returns the address after the last. */
export async function printInstructions(start: bigint, count: number, context: CommandContext): Promise<bigint> {
  const { dbg, print } = context;
  const disassembler = await dbg.disassembler();
  let address = dbg.space.arch.codeAddress(start);
  for (let left = count; left > 0; left--) {
    const each = disassembler.at(address);
    const label = dbg.space.label(address);
    print(`${marker(each, context)}${hex(address)}${label ? ` <${label}>` : ''}:\t${each.text}`);
    address += BigInt(each.bytes.length);
  }
  return address;
}

function chooseCode(
  text: string,
  { dbg }: CommandContext,
): { title: string; ranges: readonly AddressRange[]; origin?: bigint } {
  const { space } = dbg;
  const addressOf = (expression: string): bigint => space.arch.codeAddress(decay(dbg.evaluate(expression)).integer());
  const [, from, plus, to] = /^([^(]+?)\s*,\s*(\+?)(.+)$/s.exec(text) ?? [];
  if (from) {
    const range = { start: addressOf(from), end: plus ? addressOf(from) + dbg.evaluate(to).integer() : addressOf(to) };
    return { title: `from ${hex(range.start)} to ${hex(range.end)}`, ranges: [range] };
  }
  const address = text === '' ? dbg.frame.address : addressOf(text);
  const { module, place } = locationAt(space.moduleAt(address), address);
  const symbol = module?.symbolAt(address);
  const func = place?.block?.function;
  if (!module || !(func ?? symbol?.size))
    throw new LodeError(`No function contains ${hex(address)}. Give a range, as in: disassemble ${hex(address)},+64`);
  const ranges = func?.writtenRanges.map(({ start, end }) => ({
    start: module.relocate(start),
    end: module.relocate(end),
  })) ?? [{ start: symbol!.address, end: symbol!.address + BigInt(symbol!.size) }];
  return { title: `for function ${space.label(ranges[0].start) ?? func?.entry.name}`, ranges, origin: ranges[0].start };
}

async function disassemble(args: string, context: CommandContext): Promise<void> {
  const { dbg, print } = context;
  const [, flags, rest] = /^((?:\/\w*\s*)*)(.*)$/s.exec(args)!;
  if (/[^/\ssmr]/.test(flags))
    throw new LodeError('The flags of disassemble are /s for source lines and /r for raw bytes.');
  const { title, ranges, origin } = chooseCode(rest, context);
  const disassembler = await dbg.disassembler();
  print(`Dump of assembler code ${title}:`);
  let shown: SourcePosition | undefined;
  for (const { start, end } of ranges) {
    if (ranges.length > 1) print(`Address range ${hex(start)} to ${hex(end)}:`);
    for (let address = start; address < end;) {
      await context.checkpoint();
      const module = dbg.space.moduleAt(address);
      const position = /[sm]/.test(flags)
        ? module?.codeAt(address)?.lines.rowFor(module.linkAddress(address))
        : undefined;
      if (position?.line && !sameLine(position, shown)) {
        print(
          `${shown ? '\n' : ''}${position.file.path === shown?.file.path ? '' : `${position.file.name}:\n`}${await sourceLine({ position, module }, context)}`,
        );
        shown = position;
      }
      const each = disassembler.at(address);
      const place =
        origin === undefined ? dbg.space.label(address) : `${address < origin ? '' : '+'}${address - origin}`;
      const raw = flags.includes('r') ? `${each.bytes.toString('hex').replace(/..(?!$)/g, '$& ')}\t` : '';
      print(
        `${marker(each, context)}${paddedAddress(address, dbg.space.arch)}${place ? ` <${place}>` : ''}:\t${raw}${each.text}`,
      );
      address += BigInt(each.bytes.length);
    }
  }
  print('End of assembler dump.');
}

export const disassembleCommand: Command = {
  name: 'disassemble',
  aliases: ['disas'],
  usage: '[/s] [/r] [FUNCTION | START,END | START,+LENGTH]',
  summary: "Show a function's instructions; /s adds source lines and /r raw bytes.",
  completes: 'location',
  run: disassemble,
};

function setOptions(text: string, { dbg }: CommandContext): void {
  const { arch } = dbg.scope().program.space;
  dbg.settings.disassemblerOptions.set(arch.name, parseDisassemblerOptions(text, arch));
}

export const DISASSEMBLY_SETTINGS: readonly Setting[] = [
  {
    name: 'disassembler-options',
    usage: '[OPTION,…]',
    summary: "How this CPU's instructions are written.",
    completes: ({ dbg }) => Object.keys(dbg.scope().program.space.arch.disassembly.options),
    get({ dbg }) {
      const { name, disassembly } = dbg.scope().program.space.arch;
      const valid = alignColumns(
        Object.entries(disassembly.options).map(([option, meaning]) => [`  ${option}`, meaning]),
      );
      return [
        `The current disassembler options are '${dbg.settings.disassemblerOptions.get(name)?.join() ?? ''}'`,
        valid.length > 0 ? `The options for ${name} are:` : `There are none for ${name}.`,
        ...valid,
      ].join('\n');
    },
    set: setOptions,
  },
  {
    name: 'disassembly-flavor',
    usage: 'att|intel',
    summary: "gdb's other spelling of the options for x86-64 and i386.",
    get: ({ dbg }) => dbg.settings.disassemblerOptions.get('x86-64')?.at(-1) ?? 'att',
    set: (text, { dbg }) => {
      for (const cpu of ['x86-64', 'i386'])
        dbg.settings.disassemblerOptions.set(cpu, [parseChoice(text, ['att', 'intel'])]);
    },
  },
];
