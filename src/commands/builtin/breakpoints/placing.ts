import { breakpointTitle, describeUnbound } from '../../../api/descriptions.ts';
import type {
  Breakpoint,
  BreakpointOptions,
  BreakpointSpec,
  CaughtEvent,
} from '../../../control/breakpoints/breakpoint.ts';
import { tokenize } from '../../../expressions/parsing/tokens.ts';
import { LodeError } from '../../../support/errors.ts';
import { alignColumns, hex, plural } from '../../../support/text.ts';
import { type CodeLocation, functionNameAt } from '../../../symbols/code/code-locations.ts';
import { functionNames } from '../../../symbols/names/function-names.ts';
import { parseCount, parseRegExp, required, splitFirst, splitList } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { paddedAddress } from '../../frame-text.ts';
import { parseLocation } from '../../locations.ts';
import { formatPrintf, parsePrintf } from '../../printf.ts';
import { parseSignalNames } from '../signals.ts';

/** Takes `thread N` and `if CONDITION` off the end of a breakpoint command. */
export function splitQualifiers(
  args: string,
  { dbg }: CommandContext,
): { subject: string; options: BreakpointOptions } {
  const [, before, condition] = /^(.*?)(?:(?:^|\s)if(?:\s+|(?=\())(.*))?$/s.exec(args)!;
  const [, subject, thread] = /^(.*?)(?:(?:^|\s)thread\s+(\d+))?\s*$/s.exec(before)!;
  // Names cannot be checked before the breakpoint's library is loaded, but the spelling can.
  if (condition) tokenize(condition);
  return { subject, options: { condition, thread: thread ? dbg.threadNumbered(Number(thread)).number : undefined } };
}

function describeSpec(spec: BreakpointSpec): string {
  if (spec.kind === 'function') return `${spec.file ? `${spec.file}:` : ''}${spec.name}`;
  if (spec.kind === 'line') return `${spec.file}:${spec.line}`;
  if (spec.kind === 'address') return `*${hex(spec.address)}`;
  return spec.kind === 'catch'
    ? spec.event
    : spec.kind === 'watch'
      ? spec.expression
      : `signal ${spec.signals.join(' ')}`.trim();
}

export function addBreakpoint(spec: BreakpointSpec, options: BreakpointOptions, context: CommandContext): void {
  const { dbg, state, print, warn } = context;
  const breakpoint = dbg.breakpoints.add(spec, options, ({ problem }) => {
    if (problem && (problem.isFinal || state.pendingBreakpoints === 'off')) throw new LodeError(`${problem.message}.`);
  });
  const title = breakpointTitle(breakpoint);
  const { locations } = breakpoint;
  if (locations.length === 0 && state.pendingBreakpoints === 'auto') {
    state.doubtful.add(breakpoint.id);
    warn(describeUnbound(breakpoint));
  }
  if (locations.length === 0) return print(`${title} (${describeSpec(spec)}) pending.`);
  const position = locations[0].place?.position;
  const where =
    locations.length > 1
      ? `: ${describeSpec(spec)}. (${locations.length} locations)`
      : position
        ? `: file ${position.file.name}, line ${position.line}.`
        : '';
  print(`${title} at ${hex(locations[0].address)}${where}`);
}

function breakAt(args: string, context: CommandContext, isTemporary: boolean): void {
  const { subject, options } = splitQualifiers(args, context);
  addBreakpoint(parseLocation(subject, context), { ...options, isTemporary }, context);
}

/** The breakpoints that `1 3-5` names; all of them for no text. */
function selected(args: string, { dbg }: CommandContext): Breakpoint[] {
  if (args === '') return dbg.breakpoints.all();
  return splitList(args).flatMap((item) => {
    const [first, last] = item.split('-').map((part) => parseCount(part, 'a breakpoint number'));
    return last === undefined
      ? [dbg.breakpoints.get(first)]
      : dbg.breakpoints.all().filter(({ id }) => id >= first && id <= last);
  });
}

function numbered(text: string, { dbg }: CommandContext): Breakpoint {
  return dbg.breakpoints.get(parseCount(text, 'a breakpoint number'));
}

function describeLocation(location: CodeLocation, { dbg }: CommandContext): [address: string, what: string] {
  const position = location.place?.position;
  const what = position
    ? `in ${functionNameAt(location) ?? '??'} at ${position.file.name}:${position.line}`
    : `<${dbg.space.label(location.address) ?? '??'}>`;
  return [paddedAddress(location.address, dbg.space.arch), what];
}

function detailsOf(breakpoint: Breakpoint): string[] {
  const { options, hitCount, ignoreCount, commands, watchMethod } = breakpoint;
  const details = [
    watchMethod,
    breakpoint.problem && describeUnbound(breakpoint),
    options.condition && `stop only if ${options.condition}`,
    options.hitCondition && `stop only on hits ${options.hitCondition}`,
    options.thread && `stop only in thread ${options.thread}`,
    hitCount > 0 && `breakpoint already hit ${plural(hitCount, 'time')}`,
    ignoreCount > 0 && `ignore next ${plural(ignoreCount, 'hit')}`,
    ...commands.map((line) => `  ${line}`),
  ];
  return details.filter((detail) => typeof detail === 'string').map((detail) => `\t${detail}`);
}

export function listBreakpoints(breakpoints: readonly Breakpoint[], context: CommandContext): void {
  if (breakpoints.length === 0) return context.print('No breakpoints or watchpoints.');
  const rows = [['Num', 'Type', 'Disp', 'Enb', 'Address', 'What']];
  for (const breakpoint of breakpoints) {
    const { id, spec, locations, options, isEnabled } = breakpoint;
    const type = breakpointTitle(breakpoint)
      .toLowerCase()
      .replace(/^temporary | \d+$/g, '');
    const isOnCode = spec.kind === 'function' || spec.kind === 'line' || spec.kind === 'address';
    const address = !isOnCode ? '' : locations.length === 0 ? '<PENDING>' : '<MULTIPLE>';
    const place =
      isOnCode && locations.length === 1 ? describeLocation(locations[0], context) : [address, describeSpec(spec)];
    rows.push(
      [String(id), type, options.isTemporary ? 'del' : 'keep', isEnabled ? 'y' : 'n', ...place],
      ...detailsOf(breakpoint).map((detail) => [detail]),
    );
    if (address === '<MULTIPLE>' && locations.length > 1)
      locations.forEach((location, index) =>
        rows.push([`${id}.${index + 1}`, '', '', '', ...describeLocation(location, context)]),
      );
  }
  alignColumns(rows).forEach(context.print);
}

export const infoBreakpoints: Command = {
  name: 'breakpoints',
  aliases: ['b', 'break'],
  usage: '[NUMBER…]',
  summary: 'List breakpoints, with their hits and why any is not bound.',
  run: (args, context) => listBreakpoints(selected(args, context), context),
};

function catchCommand(name: string, isTemporary: boolean): Command {
  const add = (args: string, context: CommandContext, specFor: (subject: string) => BreakpointSpec): void => {
    const { subject, options } = splitQualifiers(args, context);
    const breakpoint = context.dbg.breakpoints.add(specFor(subject), { ...options, isTemporary });
    context.print(`${breakpointTitle(breakpoint)} (${describeSpec(breakpoint.spec)})`);
  };
  const event = (kind: CaughtEvent, summary: string, aliases?: string[]): Command => ({
    name: kind,
    aliases,
    usage: '[thread N] [if CONDITION]',
    summary,
    run: (args, context) =>
      add(args, context, (subject) => {
        if (subject) throw new LodeError(`Junk at the end of the command: "${subject}".`);
        return { kind: 'catch', event: kind };
      }),
  });
  return {
    name,
    summary: `Stop at an event${isTemporary ? ', once' : ''}.`,
    subcommands: [
      event('throw', 'Stop where a C++ exception is thrown.'),
      event('catch', 'Stop where a C++ exception is caught.'),
      event('panic', 'Stop where Rust panics.'),
      event('fork', 'Stop after fork or vfork.', ['vfork']),
      event('exec', 'Stop after exec.'),
      {
        name: 'signal',
        usage: '[SIGNAL…]',
        summary: 'Stop at signals.',
        run: (args, context) =>
          add(args, context, (subject) => ({ kind: 'signal', signals: parseSignalNames(splitList(subject)) })),
      },
    ],
  };
}

const LOCATION_USAGE = '[LOCATION] [thread N] [if CONDITION]';

export const breakpointCommands: readonly Command[] = [
  {
    name: 'break',
    aliases: ['b', 'br'],
    usage: LOCATION_USAGE,
    completes: 'location',
    summary: 'Stop at FUNCTION, FILE:LINE, LINE or *ADDRESS.',
    run: (args, context) => breakAt(args, context, false),
  },
  {
    name: 'tbreak',
    usage: LOCATION_USAGE,
    completes: 'location',
    summary: 'Like break, but deleted when it is hit.',
    run: (args, context) => breakAt(args, context, true),
  },
  {
    name: 'rbreak',
    usage: '[FILE:]REGEX',
    summary: "Stop at each of the program's functions whose name matches.",
    run(args, context) {
      const { dbg } = context;
      const [, file, source] = /^(?:([^:]+):(?!:))?(.*)$/s.exec(required(args, 'a regular expression'))!;
      const names = functionNames(dbg.space, parseRegExp(source));
      const specs = names
        .map((name): BreakpointSpec => ({ kind: 'function', name, file }))
        .filter((spec) => dbg.locate(spec).locations.length > 0);
      if (specs.length === 0) throw new LodeError(`No function matches "${args}".`);
      for (const spec of specs) addBreakpoint(spec, {}, context);
    },
  },
  {
    name: 'dprintf',
    usage: 'LOCATION,"FORMAT"[,VALUE…]',
    summary: 'Print at a location without stopping.',
    run(args, context) {
      const [, location = '', rest = ''] = /^(.*?),\s*(".*)$/s.exec(args) ?? [];
      const { format, args: expressions } = parsePrintf(rest);
      const log: BreakpointOptions['log'] = (scope) =>
        formatPrintf(
          format,
          expressions.map((text) => context.dbg.evaluate(text, scope)),
        );
      addBreakpoint(parseLocation(location, context), { log }, context);
    },
  },
  catchCommand('catch', false),
  catchCommand('tcatch', true),
  {
    name: 'delete',
    aliases: ['d'],
    usage: '[NUMBER…]',
    summary: 'Delete some breakpoints, or all.',
    run: (args, context) => selected(args, context).forEach((each) => context.dbg.breakpoints.delete(each)),
  },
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
  {
    name: 'enable',
    usage: '[NUMBER…]',
    summary: 'Turn breakpoints on.',
    run: (args, context) => selected(args, context).forEach((each) => context.dbg.breakpoints.setEnabled(each, true)),
  },
  {
    name: 'disable',
    aliases: ['dis'],
    usage: '[NUMBER…]',
    summary: 'Turn breakpoints off.',
    run: (args, context) => selected(args, context).forEach((each) => context.dbg.breakpoints.setEnabled(each, false)),
  },
  {
    name: 'condition',
    usage: 'NUMBER [CONDITION]',
    summary: "Set or remove a breakpoint's condition.",
    run(args, context) {
      const [number, condition] = splitFirst(args);
      const breakpoint = numbered(number, context);
      tokenize(condition);
      breakpoint.options = { ...breakpoint.options, condition: condition || undefined };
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
      breakpoint.ignoreCount = parseCount(count, 'a count');
      context.print(`Will ignore next ${plural(breakpoint.ignoreCount, 'crossing')} of breakpoint ${breakpoint.id}.`);
    },
  },
  {
    name: 'commands',
    usage: '[NUMBER…]',
    summary: 'Give the commands to run at a breakpoint, up to `end`. Begin with `silent` to hide the stop.',
    opensBlock: () => true,
    async run(args, context) {
      // The block is read first, so that after a bad number its lines are not run as commands.
      const lines = (await context.readBlock()).map(({ text }) => text);
      const breakpoints = args === '' ? context.dbg.breakpoints.all().slice(-1) : selected(args, context);
      if (breakpoints.length === 0) throw new LodeError('No breakpoints specified.');
      for (const breakpoint of breakpoints) breakpoint.commands = lines;
    },
  },
];
