import { closeSync, openSync, readFileSync, writeSync } from 'node:fs';
import { decay } from '../../../expressions/conversions.ts';
import { encodeInteger } from '../../../support/cursor.ts';
import { attempt, describeSystemError, LodeError, MemoryError, systemCode } from '../../../support/errors.ts';
import { PAGE_SIZE } from '../../../support/memory.ts';
import { type AddressRange, alignDown } from '../../../support/ranges.ts';
import { hex, plural } from '../../../support/text.ts';
import { pointerTo } from '../../../values/builtin-types.ts';
import { VOID } from '../../../symbols/types/types.ts';
import { Value } from '../../../values/value.ts';
import { parsePath, required } from '../../arguments.ts';
import type { Command, CommandContext } from '../../command.ts';
import { splitExpressions } from '../../printf.ts';
import { SIZES } from '../examine.ts';

const CHUNK_BYTES = 2n ** 16n;

function addressOf(text: string, { dbg }: CommandContext): bigint {
  return decay(dbg.evaluate(text)).integer();
}

/** Gives a range's bytes a piece at a time, and throws at the first that cannot be read. */
async function* chunksOf({ start, end }: AddressRange, context: CommandContext): AsyncGenerator<Buffer> {
  const { memory } = context.dbg.scope().program;
  for (let at = start; at < end;) {
    await context.checkpoint();
    const upTo = (limit: bigint): Buffer => memory.read(at, Number((limit < end ? limit : end) - at));
    const bytes = attempt(
      () => upTo(at + CHUNK_BYTES),
      () => upTo(alignDown(at, PAGE_SIZE) + PAGE_SIZE),
    );
    at += BigInt(bytes.length);
    yield bytes;
  }
}

function parseFind(args: string, context: CommandContext): { range: AddressRange; wanted: Buffer; limit: number } {
  const { dbg } = context;
  const [, flags, rest] = /^((?:\/\S*\s*)*)(.*)$/s.exec(args)!;
  if (/[^/\s\dbhwg]/.test(flags)) throw new LodeError(`"${flags.trim()}" is not a size (b, h, w or g) or a count.`);
  const [from, to, ...values] = splitExpressions(rest);
  if (values.length === 0) throw new LodeError('This command needs a start, an end or +LENGTH, and what to find.');
  const start = addressOf(from, context);
  const end = to.startsWith('+') ? start + addressOf(to.slice(1), context) : addressOf(to, context) + 1n;
  if (end <= start) throw new LodeError('Invalid search space, end precedes start.');
  const size = SIZES[/[bhwg]/.exec(flags)?.[0] ?? ''];
  const parts = values.map((text) => {
    const value = dbg.evaluate(text);
    return size ? encodeInteger(decay(value).integer(), size, value.littleEndian) : value.bytes();
  });
  return { range: { start, end }, wanted: Buffer.concat(parts), limit: Number(/\d+/.exec(flags)?.[0] ?? Infinity) };
}

async function find(args: string, context: CommandContext): Promise<void> {
  const { dbg, print, warn } = context;
  const { range, wanted, limit } = parseFind(args, context);
  const { program } = dbg.scope();
  let [count, windowStart, window] = [0, range.start, Buffer.alloc(0)];
  try {
    for await (const chunk of chunksOf(range, context)) {
      // A match may begin in the end of the last chunk.
      const kept = window.subarray(Math.max(window.length - wanted.length + 1, 0));
      windowStart += BigInt(window.length - kept.length);
      window = Buffer.concat([kept, chunk]);
      for (let at = window.indexOf(wanted); at >= 0 && count < limit; at = window.indexOf(wanted, at + 1), count++) {
        const address = windowStart + BigInt(at);
        const label = dbg.space.label(address);
        print(`${hex(address)}${label ? ` <${label}>` : ''}`);
        dbg.history.set('_', Value.ofInteger(program, pointerTo(program.space.arch, VOID), address));
      }
      if (count >= limit) break;
    }
  } catch (error) {
    if (!(error instanceof MemoryError)) throw error;
    warn(`warning: ${error.message}; the search ends there.`);
  }
  dbg.setCounter('numfound', count);
  print(count === 0 ? 'Pattern not found.' : `${plural(count, 'pattern')} found.`);
}

/** A file's name, which may be quoted, and the rest. */
function splitFile(args: string): [path: string, rest: string] {
  const [, path, rest] = /^((?:"[^"]*"|'[^']*'|\\.|\S)*)\s*(.*)$/s.exec(args)!;
  return [parsePath(path, 'a file'), rest];
}

/** The file is opened only once there is something for it, so that a bad address does not empty it. */
async function writeOut(
  path: string,
  flag: 'w' | 'a',
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
): Promise<void> {
  let descriptor: number | undefined;
  try {
    for await (const chunk of chunks) writeSync((descriptor ??= openSync(path, flag)), chunk);
  } catch (error) {
    throw systemCode(error) ? new LodeError(`cannot write ${path}: ${describeSystemError(error)}.`) : error;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function dumpCommand(name: string, flag: 'w' | 'a', summary: string): Command {
  const kinds: Command[] = [
    {
      name: 'memory',
      usage: 'FILE START END',
      summary: 'The bytes from one address up to another.',
      completes: 'file',
      run(args, context) {
        const [path, rest] = splitFile(args);
        const [, from, to] = /^((?:\([^)]*\)|\S)+)\s+(.+)$/s.exec(rest) ?? [];
        if (!to) throw new LodeError('A start and an end address must follow the file.');
        const [start, end] = [addressOf(from, context), addressOf(to, context)];
        if (end <= start) throw new LodeError('Invalid memory address range (start >= end).');
        return writeOut(path, flag, chunksOf({ start, end }, context));
      },
    },
    {
      name: 'value',
      usage: 'FILE EXPRESSION',
      summary: "A value's bytes.",
      completes: 'file',
      run(args, { dbg }) {
        const [path, rest] = splitFile(args);
        return writeOut(path, flag, [dbg.evaluate(required(rest, 'an expression')).bytes()]);
      },
    },
  ];
  return {
    name,
    summary,
    subcommands: [...kinds, { name: 'binary', summary: 'The same: the one format is raw bytes.', subcommands: kinds }],
  };
}

function readWhole(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new LodeError(`cannot read ${path}: ${describeSystemError(error)}.`);
  }
}

function restore(args: string, context: CommandContext): void {
  const [path, rest] = splitFile(args);
  const [format, ...words] = rest.match(/(?:\([^)]*\)|\S)+/g) ?? [];
  if (format !== 'binary' || words.length > 3)
    throw new LodeError('Write this as: restore FILE binary [ADDRESS [START [END]]]. Lode restores raw bytes only.');
  const [base = 0n, start = 0n, end] = words.map((word) => addressOf(word, context));
  const contents = readWhole(path);
  if (start < 0n || start >= contents.length)
    throw new LodeError(`The start is not within the ${plural(contents.length, 'byte')} of ${path}.`);
  if (end !== undefined && end <= start) throw new LodeError('The start must be less than the end.');
  const bytes = contents.subarray(Number(start), end === undefined ? undefined : Number(end));
  const { program } = context.dbg.scope();
  program.writeMemory(base + start, bytes);
  context.print(
    `Restoring binary file ${path} into memory (${hex(base + start)} to ${hex(base + start + BigInt(bytes.length))})`,
  );
}

export const memoryCommands: readonly Command[] = [
  {
    name: 'find',
    usage: '[/SIZE] [/COUNT] START, END | +LENGTH, VALUE…',
    summary: "Search memory for the values' bytes. A string includes its final zero.",
    completes: 'expression',
    run: find,
  },
  dumpCommand('dump', 'w', 'Write memory or a value to a file.'),
  dumpCommand('append', 'a', 'Add memory or a value to a file.'),
  {
    name: 'restore',
    usage: 'FILE binary [ADDRESS [START [END]]]',
    summary: "Write a file's bytes into memory.",
    completes: 'file',
    run: restore,
  },
];
