import { breakpointTitle, describeUnbound } from '../../../api/descriptions.ts';
import type { Breakpoint, BreakpointSpec } from '../../../control/breakpoints/breakpoint.ts';
import { type Checker, HITS_BEFORE_COMPILING } from '../../../control/breakpoints/compiled/compiled-conditions.ts';
import { cached } from '../../../support/cache.ts';
import { alignColumns, hex, plural } from '../../../support/text.ts';
import { type CodeLocation, functionNameAt } from '../../../symbols/code/code-locations.ts';
import { pickNumbered } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { paddedAddress } from '../../frame-text.ts';

export function describeSpec(spec: BreakpointSpec): string {
  if (spec.kind === 'function') return [spec.file, spec.name, spec.label].filter(Boolean).join(':');
  if (spec.kind === 'line') return `${spec.file}:${spec.line}`;
  if (spec.kind === 'address') return `*${hex(spec.address)}`;
  if (spec.kind === 'system-call') {
    const calls = spec.numbers.map((number, index) => `'${spec.names[index]}' [${number}]`);
    return calls.length === 0 ? 'any syscall' : `syscall${calls.length > 1 ? 's' : ''} ${calls.join(' ')}`;
  }
  return spec.kind === 'catch'
    ? spec.event
    : spec.kind === 'watch'
      ? spec.expression
      : `signal ${spec.signals.join(' ')}`.trim();
}

/** The breakpoints that `1 3-5 $n` names; all of them for no text. */
export function selected(args: string, { dbg }: CommandContext): Breakpoint[] {
  return pickNumbered(args, dbg.breakpoints.all(), 'breakpoint', dbg);
}

function describeLocation(location: CodeLocation, { dbg }: CommandContext): [address: string, what: string] {
  const position = location.place?.position;
  const what = position
    ? `in ${functionNameAt(location) ?? '??'} at ${position.file.name}:${position.line}`
    : `<${dbg.space.label(location.address) ?? '??'}>`;
  return [paddedAddress(location.address, dbg.space.arch), what];
}

function describeChecker(checker: Checker): string {
  if (checker.kind === 'lode') return `checked by Lode, with a stop at each hit: ${checker.because}`;
  if (checker.kind === 'stub') return 'checked by the stub';
  return `checked in the program${checker.kind === 'program' ? '' : `, after its first ${HITS_BEFORE_COMPILING} hits`}`;
}

/** One line where all locations agree, and else one for each group of them. */
function describeCheckers(breakpoint: Breakpoint, { dbg }: CommandContext): string[] {
  const checkers = dbg.breakpoints.checkers(breakpoint);
  const groups = new Map<string, [first: number, last: number][]>();
  breakpoint.locations.forEach(({ address }, index) => {
    const checker = checkers.get(address);
    const runs = checker && cached(groups, describeChecker(checker), () => []);
    const last = runs?.at(-1);
    if (last?.[1] === index) last[1]++;
    else runs?.push([index + 1, index + 1]);
  });
  const name = ([first, last]: [number, number]): string =>
    `${breakpoint.id}.${first}${last > first ? `-${last}` : ''}`;
  return [...groups].map(([text, runs]) => (groups.size === 1 ? text : `${runs.map(name).join(' ')} ${text}`));
}

function detailsOf(breakpoint: Breakpoint, context: CommandContext): string[] {
  // This comes first, since it brings the counts up to date.
  const checkers = describeCheckers(breakpoint, context);
  const { options, hitCount, ignoreCount, commands, watchMethod, stopsLeft = 0, spec } = breakpoint;
  const details = [
    watchMethod,
    ...checkers,
    breakpoint.problem && describeUnbound(breakpoint),
    spec.kind === 'catch' && spec.matching && `matching: ${spec.matching.source}`,
    options.condition && `stop only if ${options.condition}`,
    options.hitCondition && `stop only on hits ${options.hitCondition}`,
    options.thread && `stop only in thread ${options.thread}`,
    hitCount > 0 && `breakpoint already hit ${plural(hitCount, 'time')}`,
    ignoreCount > 0 && `ignore next ${plural(ignoreCount, 'hit')}`,
    stopsLeft > 1 && `disable after next ${stopsLeft} hits`,
    ...[options.logCommand ?? [], commands].flat().map((line) => `  ${line}`),
  ];
  return details.filter((detail) => typeof detail === 'string').map((detail) => `\t${detail}`);
}

export function listBreakpoints(breakpoints: readonly Breakpoint[], context: CommandContext): void {
  if (breakpoints.length === 0) return context.print('No breakpoints or watchpoints.');
  const rows = [['Num', 'Type', 'Disp', 'Enb', 'Address', 'What']];
  for (const breakpoint of breakpoints) {
    const { id, spec, locations, options, isEnabled, stopsLeft } = breakpoint;
    const type = breakpointTitle(breakpoint)
      .toLowerCase()
      .replace(/^temporary | \d+$/g, '');
    const isOnCode = spec.kind === 'function' || spec.kind === 'line' || spec.kind === 'address';
    const address = !isOnCode ? '' : locations.length === 0 ? '<PENDING>' : '<MULTIPLE>';
    const listsLocations = locations.length !== 1 || breakpoint.isOffAt(locations[0]);
    const place = isOnCode && !listsLocations ? describeLocation(locations[0], context) : [address, describeSpec(spec)];
    rows.push(
      [
        String(id),
        options.isHardware ? `hw ${type}` : type,
        options.isTemporary ? 'del' : stopsLeft === undefined ? 'keep' : 'dis',
        isEnabled ? 'y' : 'n',
        ...place,
      ],
      ...detailsOf(breakpoint, context).map((detail) => [detail]),
    );
    if (isOnCode && listsLocations)
      locations.forEach((location, index) =>
        rows.push([
          `${id}.${index + 1}`,
          '',
          '',
          breakpoint.isOffAt(location) ? 'n' : isEnabled ? 'y' : 'y-',
          ...describeLocation(location, context),
        ]),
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
