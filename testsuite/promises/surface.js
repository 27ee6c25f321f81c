// Observes what a built checkout offers to programs, as lists of names. To record a release, check it out, build it,
// and run this from today's checkout:  node --import=tsx testsuite/promises/record.js FOLDER
import { execFileSync, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createMessageConnection, StreamMessageReader, StreamMessageWriter } from 'vscode-jsonrpc/node';
import { compile, kernelCore } from '../harness/programs.js';

const program = () => compile('values.c', ['-O0']);
const command = (root) => join(root, 'dist/lode.cjs');
const lode = (root, ...args) =>
  execFileSync(process.execPath, [command(root), ...args], { encoding: 'utf8', stdio: 'pipe', maxBuffer: 2 ** 28 });
const readJson = (root, path) => JSON.parse(readFileSync(join(root, path), 'utf8'));

/** Every path through some JSON, as `stacks[].frames[].pc`. */
function keysOf(data, path) {
  if (Array.isArray(data)) return data.flatMap((item) => keysOf(item, `${path}[]`));
  if (data === null || typeof data !== 'object') return [];
  return Object.entries(data).flatMap(([key, value]) => [`${path}.${key}`, ...keysOf(value, `${path}.${key}`)]);
}

/** The exports, and each member of each declared interface. The type checker holds the code to those. */
async function exported(root) {
  const text = readFileSync(join(root, 'dist/index.d.ts'), 'utf8');
  const members = [...text.matchAll(/^export (?:interface (\w+).*\{\n([^]*?)^\}|type (\w+))/gm)].flatMap(
    ([, name, body, alias]) =>
      alias ?? [
        name,
        ...[...body.matchAll(/^ {2}(?:readonly )?(\w+)[?(:<]/gm)].map(([, member]) => `${name}.${member}`),
      ],
  );
  return [...Object.keys(await import(join(root, 'dist/index.js'))), ...members];
}

/** Each command and setting as `info breakpoints`, and each short form as `info b = info breakpoints`. */
async function commands(root) {
  const { COMMANDS } = await import(join(root, 'src/commands/command-table.ts'));
  const { resolveCommand } = await import(join(root, 'src/commands/lookup.ts'));
  const meaning = (line) => {
    try {
      return resolveCommand(COMMANDS, line).path.join(' ');
    } catch {
      return undefined;
    }
  };
  const walk = (table, parent) =>
    table.flatMap(({ name, aliases = [], subcommands = [] }) => {
      const starts = Array.from({ length: name.length - 1 }, (_, index) => name.slice(0, index + 1));
      // An alias with a dash stands for an option.
      const short = [...aliases, ...starts].filter(
        (word) => word[0] !== '-' && meaning(parent + word) === parent + name,
      );
      const spellings = short.map((word) => `${parent}${word} = ${parent}${name}`);
      return [parent + name, ...spellings, ...walk(subcommands, `${parent}${name} `)];
    });
  return walk(COMMANDS, '');
}

const GDB_FLAGS = ['-batch', '-nx', '-nh', '-n', '-quiet', '-silent', '-help', '-version'];
const GDB_FLAGS_WITH_VALUES = ['-ex', '-iex', '-ix', '-args', '-pid', '-core', '--eval-command', '--init-eval-command'];

function flags(root) {
  const help = lode(root, '--help');
  const subcommands = [...help.split('Commands:')[1].matchAll(/^ {2}(\w+)/gm)].map(([, name]) => name);
  const listed = (text, owner) =>
    [...text.matchAll(/^ {2}(-[\w-]+)(?:, (-[\w-]+))?/gm)].flatMap(([, ...names]) =>
      names.filter(Boolean).map((name) => `${owner} ${name}`),
    );
  const isKnown = (flag) => {
    try {
      lode(root, '-batch', flag);
      return true;
    } catch ({ stderr }) {
      return !stderr.includes('unknown option');
    }
  };
  return [
    ...listed(help, 'lode'),
    ...[...GDB_FLAGS, ...GDB_FLAGS_WITH_VALUES].filter(isKnown).map((flag) => `lode ${flag}`),
    ...subcommands.flatMap((name) => listed(lode(root, name, '--help'), `lode ${name}`)),
    ...[...lode(root, 'inspect', '--show', 'help').matchAll(/^\s*(\w+) {2}/gm)].map(
      ([, word]) => `lode inspect --show ${word}`,
    ),
  ];
}

function editor(root) {
  const { launch, attach, both } = readJson(root, 'extension/fields.json');
  const { contributes } = readJson(root, 'extension/manifest.json');
  return [
    ...Object.keys({ ...launch, ...both }).map((name) => `launch ${name}`),
    ...Object.keys({ ...attach, ...both }).map((name) => `attach ${name}`),
    ...contributes.commands.map((each) => each.command),
  ];
}

async function reports(root) {
  const { RULES } = await import(join(root, 'src/inspect/check/rules.ts'));
  const inspected = [
    compile('ledger.c', ['-O2', '-Wa,--gsframe']),
    compile('globals.c', ['-c', '-gctf']),
    compile('globals.c', ['-shared', '-fPIC']),
    compile('globals.c', ['-c'], 'arm-none-eabi-gcc'),
    compile('attributes.s', ['--target=aarch64-linux-gnu', '-c'], 'clang-22'),
  ];
  const json = (name, ...args) => keysOf(JSON.parse(lode(root, name, ...args)), name);
  return [
    ...json('stack', '--json', kernelCore(compile('stacks.c', ['-O2']), ['crash'])),
    ...inspected.flatMap((file) => json('inspect', '--json', '--show', 'all', file)),
    ...json('check', '--format', 'sarif', inspected[0]),
    ...Object.keys(RULES).map((rule) => `check rule ${rule}`),
  ];
}

/** One session that calls every method that needs no other process. */
async function playRpc(call) {
  await call('openCore', { core: kernelCore(compile('stacks.c', ['-O2']), ['crash']) });
  await call('launch', { program: program() });
  await call('addBreakpoint', { location: 'no_such_function' });
  const { id } = await call('addBreakpoint', { location: 'inspect' });
  for (const method of ['continue', 'threads', 'frames', 'variables', 'breakpoints', 'modules']) await call(method);
  for (const method of ['evaluate', 'children']) await call(method, { expression: 'primes' });
  for (const name of ['struct node', 'int *']) await call('findType', { name });
  const { address } = await call('findSymbol', { name: 'primes' });
  await call('symbolAt', { address });
  await call('writeMemory', { address, bytes: await call('readMemory', { address, size: 1 }) });
  await call('execute', { command: 'print 1' });
  const watch = await call('watch', { expression: 'primes[0]' });
  await call('enableBreakpoint', { id, enabled: false });
  await call('deleteBreakpoint', { id: watch.id });
  for (const method of ['stepInstruction', 'next', 'step', 'finish', 'pause', 'continue', 'close']) await call(method);
}

async function rpc(root) {
  const server = spawn(process.execPath, [command(root), 'serve'], { stdio: ['pipe', 'pipe', 'ignore'] });
  const connection = createMessageConnection(
    new StreamMessageReader(server.stdout),
    new StreamMessageWriter(server.stdin),
  );
  const found = [];
  // What is inside `value` is named by the program.
  const note = (name, data) => found.push(name, ...keysOf(data, name).filter((key) => !/\.value[.[]/.test(key)));
  connection.onNotification((name, data) => note(`notification ${name}`, data));
  connection.listen();
  try {
    await playRpc(async (method, parameters = {}) => {
      const result = await connection.sendRequest(method, parameters);
      note(method, result);
      return result;
    });
    const METHOD_NOT_FOUND = -32601;
    for (const method of ['attach', 'connect', 'detach'])
      if ((await connection.sendRequest(method, {}).catch(({ code }) => code)) !== METHOD_NOT_FOUND) found.push(method);
    return found;
  } finally {
    connection.dispose();
    server.kill();
  }
}

export const OBSERVERS = { exported, commands, flags, editor, reports, rpc };
