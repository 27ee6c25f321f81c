import type * as ChildProcess from 'node:child_process';
import { basename } from 'node:path';
import { describeSystemError, LodeError, requireLater, splitLines, splitWords } from '../../src/api/front-end.ts';
import { quoteWord } from '../../src/commands/arguments.ts';
import { isMapOf, isString, isStringList } from '../launch/configuration.ts';
import { type Fields, forThisPlatform, isFields } from '../launch/foreign-fields.ts';
import type { Connection } from './forwarder.ts';

/** A command that starts `lode dap` somewhere else, or as someone else. */
export interface Transport {
  readonly command: readonly string[];
  readonly cwd?: string;
  readonly env?: Readonly<Record<string, string>>;
  /** The field that asked for it. */
  readonly fields: Readonly<Fields>;
}

const PLACEHOLDER = '${debuggerCommand}';
/** As in `sh -c` and `bash -lc`. */
const TAKES_COMMAND_LINE = /^-[a-z]*c$/;

/** cppdbg's form, which leaves it to the debugger to add its own command. */
function readPipeTransport(given: unknown, warn: (message: string) => void): Omit<Transport, 'fields'> {
  const {
    pipeProgram,
    pipeArgs = [],
    debuggerPath = 'lode',
    pipeCwd = '',
    pipeEnv = {},
    quoteArgs = true,
    ...unread
  } = isFields(given) ? forThisPlatform(given) : ({} as Fields);
  if (
    !isString(pipeProgram) ||
    !isStringList(pipeArgs) ||
    !isString(debuggerPath) ||
    !isString(pipeCwd) ||
    !isMapOf(isString)(pipeEnv)
  )
    throw new LodeError(
      `The configuration's "pipeTransport" must have a "pipeProgram", a list of strings as "pipeArgs", and strings in its other members, not ${JSON.stringify(given)}.`,
    );
  const ignored = Object.keys(unread).filter((name) => name !== 'osx' && name !== 'windows');
  if (ignored.length > 0) warn(`these members of "pipeTransport" are ignored: ${ignored.join(', ')}.`);
  const isForeign = /gdb|lldb/.test(basename(debuggerPath));
  if (isForeign) warn(`"debuggerPath" names ${debuggerPath}; running \`lode\` from that machine's PATH instead.`);

  const words = [isForeign ? 'lode' : debuggerPath, 'dap'];
  const line = words.map(quoteWord).join(' ');
  const args = quoteArgs === false ? pipeArgs.flatMap(splitWords) : pipeArgs;
  const hasShell = basename(pipeProgram) === 'ssh' || TAKES_COMMAND_LINE.test(args.at(-1) ?? '');
  const complete = args.some((word) => word.includes(PLACEHOLDER))
    ? args.map((word) => word.replaceAll(PLACEHOLDER, () => line))
    : [...args, ...(hasShell ? [line] : words)];
  return { command: [pipeProgram, ...complete], cwd: pipeCwd || undefined, env: pipeEnv };
}

export function readTransport(given: Readonly<Fields>, warn: (message: string) => void): Transport | undefined {
  const fields = forThisPlatform(given);
  const { pipeTransport, defaults } = fields;
  if (pipeTransport && fields.adapterCommand)
    throw new LodeError('The configuration has both "adapterCommand" and "pipeTransport". Keep one.');
  if (pipeTransport) return { ...readPipeTransport(pipeTransport, warn), fields: { pipeTransport } };
  const { adapterCommand } = { ...(isFields(defaults) ? defaults : {}), ...fields };
  if (adapterCommand === undefined || adapterCommand === null) return undefined;
  if (!isStringList(adapterCommand))
    throw new LodeError(
      `The configuration's "adapterCommand" must be a list of strings, such as ["sudo", "lode", "dap"], not ${JSON.stringify(adapterCommand)}.`,
    );
  return adapterCommand.length > 0 ? { command: adapterCommand, fields: { adapterCommand } } : undefined;
}

/** The configuration for the adapter at the far end, which must not pass it on again. */
export function withoutTransport(given: Readonly<Fields>): Fields {
  return { ...forThisPlatform(given), adapterCommand: null, pipeTransport: null };
}

export function startTransport({ command, cwd, env }: Transport, say: (text: string) => void): Connection {
  const { spawn } = requireLater('node:child_process') as typeof ChildProcess;
  const [[program, ...args], title] = [command, `\`${command.map(quoteWord).join(' ')}\``];
  // Without a terminal, ssh and sudo fail with a reason, where they would ask for a password that nobody sees.
  const child = spawn(program, args, { cwd, env: { ...process.env, ...env }, detached: true });
  let [lastWords, hasSpoken] = ['', false];
  child.stdin.on('error', () => {});
  child.stdout.once('data', () => (hasSpoken = true));
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    say(text.trimEnd());
    lastWords = splitLines(text.trim()).at(-1) || lastWords;
  });
  const closed = new Promise<string>((resolve) => {
    child.on('error', (error) =>
      resolve(`Cannot run ${title}${cwd ? ` in ${cwd}` : ''}: ${describeSystemError(error)}.`),
    );
    child.on('close', (status, signal) =>
      resolve(
        `${title} ended ${signal ? `by ${signal}` : `with status ${status}`}${lastWords ? `: ${lastWords}` : '.'}`,
      ),
    );
  });
  return {
    input: child.stdout,
    output: child.stdin,
    closed,
    // An adapter lets its program go when its input ends, which a signal to ssh might keep it from hearing.
    close: () => (hasSpoken ? child.stdin.end() : child.kill()),
  };
}
