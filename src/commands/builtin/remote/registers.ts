import { peripheralNodes, type RegisterNode, registersOf } from '../../../api/remote/register-trees.ts';
import { formatValue } from '../../../display/format.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { suggest } from '../../../support/suggestions.ts';
import { alignColumns, hex } from '../../../support/text.ts';
import { bitFieldsOf, describeBits, requireNamed } from '../../../values/bit-fields.ts';
import { parsePath, splitList } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';

function infoRegisters(args: string, { dbg, print }: CommandContext, isUsual: (group: string) => boolean): void {
  if (dbg.inferiors.length === 0) throw new LodeError('The program has no registers now.');
  const { thread } = dbg;
  const scope = thread.scope(dbg.frame);
  const { registers } = thread.space.arch;
  const groups = [...new Set(registers.map(({ group }) => group))];
  const namesIn = (isWanted: (group: string) => boolean): string[] =>
    registersOf(thread, isWanted).map(({ name }) => name);
  const names =
    args === ''
      ? namesIn(isUsual)
      : splitList(args).flatMap((word) =>
          groups.includes(word) ? namesIn((group) => group === word) : word.replace(/^\$/, ''),
        );
  const rows = names.map((name) => {
    const value = scope.register(name);
    if (!value) {
      const hint = suggest(name, [...groups, ...registers.map((register) => register.name)]);
      throw new LodeError(`There is no register named ${name}.${hint || ` The groups are ${groups.join(', ')}.`}`);
    }
    const bits = attempt(() => value.bits());
    if (bits === undefined) return [name, '<not saved>'];
    if (value.bare.kind === 'record' || value.bare.kind === 'array') return [name, formatValue(value)];
    const fields = bitFieldsOf(value);
    return [name, hex(bits), fields.length > 0 ? describeBits(bits, fields) : formatValue(value)];
  });
  if (rows.length === 0) print('The target gives no such registers.');
  alignColumns(rows).forEach(print);
}

function row(node: RegisterNode, indent: string, isAskedFor = false): string[] {
  const text = node.readHasEffect && !isAskedFor ? '<not read: that changes it>' : node.text();
  return [indent + node.name + (node.bits ? `[${node.bits}]` : ''), text, node.description];
}

function infoPeripherals(args: string, { dbg, print }: CommandContext): void {
  const peripherals = peripheralNodes(dbg.scope(), dbg.settings.device);
  let named: RegisterNode | undefined;
  for (const name of args.split(/[\s.$]+/).filter(Boolean))
    named = requireNamed(named ? (named.children?.() ?? []) : peripherals, name, named?.expression ?? 'the device');
  if (named) dbg.thread.frame();
  const rows = named
    ? [row(named, '', true), ...(named.children?.() ?? []).map((child) => row(child, '  '))]
    : peripherals.map((peripheral) => row(peripheral, ''));
  for (const line of alignColumns(rows)) print(line.trimEnd());
}

export const registerInfoCommands: readonly Command[] = [
  {
    name: 'registers',
    aliases: ['r'],
    usage: '[NAME… | GROUP…]',
    summary: 'Show the general registers, or those named, or a group such as float, vector or system.',
    run: (args, context) => infoRegisters(args, context, (group) => group === 'general'),
  },
  {
    name: 'all-registers',
    usage: '[NAME…]',
    summary: 'Show every register, vector registers too.',
    run: (args, context) => infoRegisters(args, context, () => true),
  },
  {
    name: 'peripherals',
    usage: '[PERIPHERAL[.REGISTER]]',
    summary: "List the SVD file's peripherals, or show one's registers, or a register's fields.",
    completes: ({ dbg }) => dbg.settings.device?.peripherals.map(({ name }) => name) ?? [],
    run: infoPeripherals,
  },
];

export const svdCommand: Command = {
  name: 'svd',
  usage: 'FILE',
  completes: 'file',
  summary: 'Read a chip\'s SVD file, so that $PERIPHERAL.REGISTER.FIELD and "info peripherals" work.',
  run(args, { dbg, print }) {
    const { name, peripherals } = dbg.remote.readSvd(parsePath(args, 'an SVD file'));
    print(
      `${name} has ${peripherals.length} peripheral${peripherals.length > 1 ? 's' : ''}; "info peripherals" lists them.`,
    );
  },
};
