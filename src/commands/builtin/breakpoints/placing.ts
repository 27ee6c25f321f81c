import { breakpointTitle, describeUnbound } from '../../../api/descriptions.ts';
import type { Breakpoint, BreakpointOptions, BreakpointSpec } from '../../../control/breakpoints/breakpoint.ts';
import { LodeError } from '../../../support/errors.ts';
import { hex } from '../../../support/text.ts';
import { functionNames } from '../../../symbols/names/function-names.ts';
import { parseRegExp, required } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { parseLocation } from '../../locations.ts';
import { formatPrintf, parsePrintf } from '../../printf.ts';
import { describeSpec } from './listing.ts';
import { QUALIFIERS_USAGE, splitQualifiers } from './qualifiers.ts';

/** An inlined function can have thousands, and the first few show a typing mistake as well. */
const MAX_CHECKED_LOCATIONS = 8;

/** Makes these what `commands` means with no number, and the last of them `$bpnum`. */
export function noteCreated(breakpoints: readonly Breakpoint[], { dbg, state }: CommandContext): void {
  state.lastCreated = breakpoints;
  dbg.setCounter('bpnum', breakpoints.at(-1)!.id);
}

export function addBreakpoint(spec: BreakpointSpec, options: BreakpointOptions, context: CommandContext): Breakpoint {
  const { dbg, state, print, warn } = context;
  const breakpoint = dbg.breakpoints.add(spec, options, ({ problem }) => {
    if (problem && (problem.isFinal || state.pendingBreakpoints === 'off')) throw new LodeError(`${problem.message}.`);
  });
  noteCreated([breakpoint], context);
  warnOfUnknownNames(breakpoint, context);
  const title = options.isHardware ? `Hardware assisted breakpoint ${breakpoint.id}` : breakpointTitle(breakpoint);
  const { locations } = breakpoint;
  if (locations.length === 0 && state.pendingBreakpoints === 'auto') {
    state.doubtful.add(breakpoint.id);
    warn(describeUnbound(breakpoint));
  }
  const position = locations.at(0)?.place?.position;
  const where =
    locations.length > 1
      ? `: ${describeSpec(spec)}. (${locations.length} locations)`
      : position
        ? `: file ${position.file.name}, line ${position.line}.`
        : '';
  print(
    locations.length === 0
      ? `${title} (${describeSpec(spec)}) pending.`
      : `${title} at ${hex(locations[0].address)}${where}`,
  );
  return breakpoint;
}

/** A library may yet bring the name, so the breakpoint stays. */
export function warnOfUnknownNames({ id, options, locations }: Breakpoint, { dbg, warn }: CommandContext): void {
  const { condition, isConditionForced } = options;
  if (!condition || isConditionForced) return;
  const problem = locations
    .slice(0, MAX_CHECKED_LOCATIONS)
    .map((location) => dbg.unknownNameIn(condition, location))
    .find(Boolean);
  if (problem)
    warn(
      `warning: ${problem} Breakpoint ${id} stops wherever its condition fails so; with -force-condition it passes there.`,
    );
}

function breakAt(
  args: string,
  context: CommandContext,
  kind: Pick<BreakpointOptions, 'isTemporary' | 'isHardware'>,
): void {
  const { subject, options } = splitQualifiers(args, context);
  addBreakpoint(parseLocation(subject, context), { ...options, ...kind }, context);
}

const LOCATION_USAGE = `[LOCATION] ${QUALIFIERS_USAGE}`;

export const placingCommands: readonly Command[] = [
  {
    name: 'break',
    aliases: ['b', 'br'],
    usage: LOCATION_USAGE,
    completes: 'location',
    summary: 'Stop at FUNCTION, FILE:LINE, LINE or *ADDRESS.',
    run: (args, context) => breakAt(args, context, {}),
  },
  {
    name: 'tbreak',
    usage: LOCATION_USAGE,
    completes: 'location',
    summary: 'Like break, but deleted when it is hit.',
    run: (args, context) => breakAt(args, context, { isTemporary: true }),
  },
  {
    name: 'hbreak',
    usage: LOCATION_USAGE,
    completes: 'location',
    summary: "Like break, but in one of the CPU's few breakpoint registers, with the code unchanged.",
    run: (args, context) => breakAt(args, context, { isHardware: true }),
  },
  {
    name: 'thbreak',
    usage: LOCATION_USAGE,
    completes: 'location',
    summary: 'Like hbreak, but deleted when it is hit.',
    run: (args, context) => breakAt(args, context, { isHardware: true, isTemporary: true }),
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
      noteCreated(
        specs.map((spec) => addBreakpoint(spec, {}, context)),
        context,
      );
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
      addBreakpoint(parseLocation(location, context), { log, logCommand: `printf ${rest}` }, context);
    },
  },
];
