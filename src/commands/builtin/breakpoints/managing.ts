import type { Breakpoint } from '../../../control/breakpoints/breakpoint.ts';
import { tokenize } from '../../../expressions/parsing/tokens.ts';
import { LodeError } from '../../../support/errors.ts';
import { plural } from '../../../support/text.ts';
import { parseNumber, parseRange, splitFirst, splitList } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { parseLocation } from '../../locations.ts';
import { deleteDisplays, switchDisplays } from '../displays.ts';
import { selected } from './listing.ts';
import { warnOfUnknownNames } from './placing.ts';

function numbered(text: string, { dbg }: CommandContext): Breakpoint {
  return dbg.breakpoints.get(parseNumber(text, 'a breakpoint number', dbg));
}

/** Reads `2` or `2.1-3`, and gives what switches it. Nothing changes before every item has been read. */
function switchFor(item: string, isOn: boolean, context: CommandContext): () => void {
  const { dbg } = context;
  const [, number, range] = /^([^.]+)\.(.+)$/.exec(item) ?? [];
  if (!range) {
    const breakpoints = selected(item, context);
    return () => breakpoints.forEach((each) => dbg.breakpoints.setEnabled(each, isOn));
  }
  const breakpoint = numbered(number, context);
  const { first, last } = parseRange(range, 'a location number', dbg);
  if (first < 1 || last > breakpoint.locations.length)
    throw new LodeError(`Breakpoint ${breakpoint.id} has no location ${first < 1 ? first : last}.`);
  return () => dbg.breakpoints.setLocationsEnabled(breakpoint, breakpoint.locations.slice(first - 1, last), isOn);
}

function switching(isOn: boolean): Command {
  return {
    name: 'breakpoints',
    usage: '[NUMBER | NUMBER.LOCATION…]',
    summary: `Turn breakpoints, or some of their locations, ${isOn ? 'on' : 'off'}.`,
    run(args, context) {
      const items = args === '' ? [''] : splitList(args);
      for (const apply of items.map((item) => switchFor(item, isOn, context))) apply();
    },
  };
}

/** `count` stops, after which the breakpoints are turned off or deleted. */
function enableFor(count: number, isDeleted: boolean, args: string, context: CommandContext): void {
  if (args === '') throw new LodeError('This command needs one or more breakpoint numbers.');
  if (count < 1) throw new LodeError('The count must be at least 1.');
  for (const breakpoint of selected(args, context)) {
    context.dbg.breakpoints.setEnabled(breakpoint, true);
    breakpoint.options = { ...breakpoint.options, isTemporary: isDeleted };
    breakpoint.stopsLeft = isDeleted ? undefined : count;
  }
}

const ENABLE_SUBCOMMANDS: readonly Command[] = [
  {
    name: 'once',
    usage: 'NUMBER…',
    summary: 'Turn breakpoints on for one stop.',
    run: (args, context) => enableFor(1, false, args, context),
  },
  {
    name: 'count',
    usage: 'COUNT NUMBER…',
    summary: 'Turn breakpoints on for some stops.',
    run(args, context) {
      const [count, numbers] = splitFirst(args);
      enableFor(parseNumber(count, 'a count', context.dbg), false, numbers, context);
    },
  },
  {
    name: 'delete',
    usage: 'NUMBER…',
    summary: 'Turn breakpoints on, and delete each at its next stop.',
    run: (args, context) => enableFor(1, true, args, context),
  },
];

const deleting: Command = {
  name: 'breakpoints',
  usage: '[NUMBER…]',
  summary: 'Delete some breakpoints, or all.',
  run: (args, context) => selected(args, context).forEach((each) => context.dbg.breakpoints.delete(each)),
};

export const managingCommands: readonly Command[] = [
  { ...deleting, name: 'delete', aliases: ['d'], subcommands: [deleting, { ...deleteDisplays, name: 'display' }] },
  {
    name: 'clear',
    usage: '[LOCATION]',
    completes: 'location',
    summary: 'Delete the breakpoints at a location.',
    run(args, context) {
      const { dbg } = context;
      const addresses = new Set(dbg.locate(parseLocation(args, context)).locations.map(({ address }) => address));
      const there = dbg.breakpoints
        .all()
        .filter(({ locations }) => locations.some(({ address }) => addresses.has(address)));
      if (there.length === 0) throw new LodeError(`No breakpoint at ${args || 'this line'}.`);
      for (const breakpoint of there) dbg.breakpoints.delete(breakpoint);
      context.print(`Deleted breakpoint${there.length > 1 ? 's' : ''} ${there.map(({ id }) => id).join(' ')}`);
    },
  },
  { ...switching(true), name: 'enable', subcommands: [switching(true), ...ENABLE_SUBCOMMANDS, switchDisplays(true)] },
  {
    ...switching(false),
    name: 'disable',
    aliases: ['dis', 'disa'],
    subcommands: [switching(false), switchDisplays(false)],
  },
  {
    name: 'condition',
    usage: 'NUMBER [CONDITION]',
    options: [{ name: 'force', summary: 'Pass the locations where a name of the condition is unknown.' }],
    summary: "Set or remove a breakpoint's condition.",
    completes: 'expression',
    run(args, context, options) {
      const [number, condition] = splitFirst(args);
      const breakpoint = numbered(number, context);
      tokenize(condition);
      context.dbg.breakpoints.setOptions(breakpoint, {
        ...breakpoint.options,
        condition: condition || undefined,
        isConditionForced: options.has('force'),
      });
      warnOfUnknownNames(breakpoint, context);
      if (!condition) context.print(`Breakpoint ${breakpoint.id} now unconditional.`);
    },
  },
  {
    name: 'ignore',
    usage: 'NUMBER COUNT',
    summary: "Pass a breakpoint's next hits.",
    run(args, context) {
      const [number, count] = splitFirst(args);
      const breakpoint = numbered(number, context);
      context.dbg.breakpoints.setIgnoreCount(breakpoint, parseNumber(count, 'a count', context.dbg));
      const { id, ignoreCount } = breakpoint;
      const crossings = ignoreCount === 1 ? 'crossing' : plural(ignoreCount, 'crossing');
      context.print(
        ignoreCount === 0
          ? `Will stop next time breakpoint ${id} is reached.`
          : `Will ignore next ${crossings} of breakpoint ${id}.`,
      );
    },
  },
  {
    name: 'commands',
    usage: '[NUMBER…]',
    summary: 'Give the commands to run at a breakpoint, up to `end`. Begin with `silent` to hide the stop.',
    opensBlock: () => true,
    needsTypedText: true,
    async run(args, context) {
      // The block is read first, so that after a bad number its lines are not run as commands.
      const lines = (await context.readBlock()).map(({ text }) => text);
      const all = context.dbg.breakpoints.all();
      const { lastCreated } = context.state;
      // The last one may have come from an editor or a script.
      const latest = lastCreated.includes(all.at(-1)!)
        ? all.filter((each) => lastCreated.includes(each))
        : all.slice(-1);
      const breakpoints = args === '' ? latest : selected(args, context);
      if (breakpoints.length === 0) throw new LodeError('No breakpoints specified.');
      for (const breakpoint of breakpoints) breakpoint.commands = lines;
    },
  },
];
