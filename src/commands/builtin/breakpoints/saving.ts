// Breakpoints are kept as the commands that make them, so `source` reads them and a user can edit them.
import type * as Crypto from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Debugger } from '../../../api/debugger.ts';
import type { Breakpoint } from '../../../control/breakpoints/breakpoint.ts';
import { describeError, LodeError, quietly } from '../../../support/errors.ts';
import { isFile, readTextFile, realPath, userFolder, writeTextFile } from '../../../support/files.ts';
import { requireLater } from '../../../support/installation.ts';
import { hex, splitLines } from '../../../support/text.ts';
import { parsePath } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { describeSpec } from './listing.ts';

const WATCH_COMMANDS = { write: 'watch', read: 'rwatch', access: 'awatch' };

/** An address changes from run to run, and its distance from a symbol does not. */
function locationText({ spec, locations }: Breakpoint, dbg: Debugger): string {
  if (spec.kind !== 'address') return describeSpec(spec);
  const address = locations.at(0)?.address ?? spec.address;
  return `*${/^\w+(\+\d+)?$/.exec(dbg.space.label(address) ?? '')?.[0] ?? hex(address)}`;
}

function creatingCommand(breakpoint: Breakpoint, dbg: Debugger): string {
  const { spec, options } = breakpoint;
  const once = options.isTemporary ? 't' : '';
  const thread = options.thread ? ` thread ${options.thread}` : '';
  if (spec.kind === 'watch')
    return `${WATCH_COMMANDS[spec.access]} ${spec.isLocation ? '-l ' : ''}${spec.expression}${thread}`;
  if (spec.kind === 'system-call') return [`${once}catch syscall`, ...spec.names].join(' ') + thread;
  if (spec.kind === 'signal') return `${once}catch ${describeSpec(spec)}${thread}`;
  if (spec.kind === 'catch')
    return `${once}catch ${spec.event}${spec.matching ? ` ${spec.matching.source}` : ''}${thread}`;
  const location = locationText(breakpoint, dbg);
  return options.logCommand
    ? `dprintf ${location},${options.logCommand.replace('printf ', '')}`
    : `${once}${options.isHardware ? 'h' : ''}break ${location}${thread}`;
}

/** Gives `undefined` for a breakpoint that no command can make. */
function commandsFor(breakpoint: Breakpoint, dbg: Debugger): string[] | undefined {
  const { spec, options, ignoreCount, commands, isEnabled, stopsLeft, locations } = breakpoint;
  const isFromEditor = (spec.kind === 'function' && spec.pattern) || (spec.kind === 'watch' && spec.object);
  if (isFromEditor || options.decide || options.hitCondition || (options.log && !options.logCommand)) return undefined;
  const lines = [
    creatingCommand(breakpoint, dbg),
    options.condition && `  condition ${options.isConditionForced ? '-force ' : ''}$bpnum ${options.condition}`,
    ignoreCount > 0 && `  ignore $bpnum ${ignoreCount}`,
    ...(commands.length > 0 ? ['  commands', ...commands.map((line) => `    ${line}`), '  end'] : []),
    isEnabled ? stopsLeft && `enable count ${stopsLeft} $bpnum` : 'disable $bpnum',
    ...locations.map((location, index) => breakpoint.isOffAt(location) && `disable $bpnum.${index + 1}`),
  ].filter((line) => typeof line === 'string' && line !== '') as string[];
  // A name from the program's file must not become a command of its own.
  return lines.some((line) => /[\r\n]|\\$/.test(line)) ? undefined : lines;
}

/** A blank line parts one breakpoint from the next. */
function asText(dbg: Debugger, onLeftOut?: (breakpoint: Breakpoint) => void): string {
  const paragraphs = dbg.breakpoints.all().flatMap((breakpoint) => {
    const lines = commandsFor(breakpoint, dbg);
    if (!lines) onLeftOut?.(breakpoint);
    return lines ? [`${lines.join('\n')}\n`] : [];
  });
  return paragraphs.join('\n');
}

function rememberedPath({ file }: Debugger): string | undefined {
  if (!file.program) return undefined;
  const path = realPath(file.program.path);
  const { createHash } = requireLater('node:crypto') as typeof Crypto;
  const digest = createHash('sha256').update(path).digest('hex').slice(0, 16);
  return join(userFolder('state'), 'breakpoints', `${basename(path).slice(0, 64)}-${digest}`);
}

/** Keeps the breakpoints for `recall`. A session that ends with none leaves the earlier ones. */
export function rememberBreakpoints(dbg: Debugger): void {
  const text = asText(dbg);
  const path = text === '' ? undefined : rememberedPath(dbg);
  if (!path) return;
  quietly(() => mkdirSync(dirname(path), { recursive: true, mode: 0o700 }));
  dbg.diagnostics.tolerate('`recall` will not have these breakpoints', () => writeTextFile(path, text));
}

async function recall(_: string, context: CommandContext): Promise<void> {
  const path = rememberedPath(context.dbg);
  if (!path) throw new LodeError('No program is loaded. Name one with `file PROGRAM`.');
  if (!isFile(path)) throw new LodeError('No earlier session at the prompt left breakpoints for this program.');
  const present = asText(context.dbg).split(/^\n/m);
  for (const paragraph of readTextFile(path)
    .split(/^\n/m)
    .filter((each) => !present.includes(each))) {
    const lines = splitLines(paragraph).map((text) => ({ text }));
    // One that no longer fits, such as a watch on a local variable, does not cost the others.
    await context
      .executeLines(lines)
      .catch((error: unknown) => context.warn(`${lines[0].text}: ${describeError(error)}`));
  }
}

export const savingCommands: readonly Command[] = [
  {
    name: 'save',
    summary: 'Write things to a file.',
    subcommands: [
      {
        name: 'breakpoints',
        usage: 'FILE',
        completes: 'file',
        summary: 'Write the commands that make the breakpoints, for `source`.',
        run(args, { dbg, print, warn }) {
          const path = parsePath(args, 'a file');
          const text = asText(dbg, ({ id }) =>
            warn(`warning: no command can make breakpoint ${id}, so it is left out.`),
          );
          if (text === '') throw new LodeError('Nothing to save.');
          writeTextFile(path, text);
          print(`Saved to file '${path}'.`);
        },
      },
    ],
  },
  {
    name: 'recall',
    summary: "Bring back this program's breakpoints from the last session at the prompt.",
    run: recall,
  },
];
