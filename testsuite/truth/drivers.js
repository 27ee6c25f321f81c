// The three debuggers behind one set of requests:
//   add(location) → { id, addresses }      remove(id)      enable(ids, isEnabled)      values(names) → { name: decimal }
//   go('run' | 'continue' | 'next' | 'step' | 'finish') → { hits, file, line, name, depth, pc }, or null at the end
// gdb also has outer_values(names), which looks through inlined calls.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { cleanUpTest } from '../harness/scratch.js';
import { open } from '../harness/session.js';
import { GDB } from '../harness/toolchains.js';

async function openLode(executable) {
  const session = await open(executable);
  const { dbg } = session;
  const refused = () => undefined;
  return {
    async add(location) {
      const before = dbg.breakpoints.all().length;
      await session.run(`break ${location}`).catch(refused);
      const added = dbg.breakpoints.all().at(before);
      return { id: added?.id, addresses: added?.locations.map(({ address }) => Number(address)) ?? [] };
    },
    remove: (id) => session.run(`delete ${id}`),
    enable: (ids, isEnabled) => ids.forEach((id) => dbg.breakpoints.setEnabled(dbg.breakpoints.get(id), isEnabled)),
    async go(command) {
      if (command === 'run' && dbg.inferiors.length > 0) await session.run('kill');
      if ((await session.run(command).catch(refused)) === undefined || session.stop.reason === 'exited') return null;
      const { position, name, pc } = dbg.frame;
      return {
        hits: session.stop.hits?.map(({ breakpoint }) => breakpoint.id) ?? [],
        file: position?.file.path ?? '',
        line: position?.line ?? 0,
        name: name ?? '',
        depth: dbg.thread.stack.slice().length,
        pc: Number(pc),
      };
    },
    values: (names) => Object.fromEntries(names.map((name) => [name, integerOf(dbg, name)])),
    close: cleanUpTest,
  };
}

function integerOf(dbg, name) {
  try {
    return String(dbg.evaluate(name).integer());
  } catch {
    return null;
  }
}

/** A peer runs a script that answers lines of JSON on its descriptor 3. */
function openPeer(program, args, executable) {
  const child = spawn(program, args, {
    stdio: ['ignore', 'ignore', 'ignore', 'pipe'],
    env: { ...process.env, TRUTH_PROGRAM: executable },
  });
  const channel = child.stdio[3];
  const answers = createInterface({ input: channel })[Symbol.asyncIterator]();
  const ended = once(child, 'exit');
  const ask =
    (request) =>
    async (...operands) => {
      channel.write(`${JSON.stringify([request, ...operands])}\n`);
      const { value } = await Promise.race([answers.next(), ended.then(() => ({}))]);
      if (value === undefined)
        throw new Error(`${program} ended during ${request} ${JSON.stringify(operands)} on ${executable}`);
      return JSON.parse(value);
    };
  const requests = ['add', 'remove', 'enable', 'go', 'values', 'outer_values'].map((request) => [
    request,
    ask(request),
  ]);
  return { ...Object.fromEntries(requests), close: () => (channel.end(), ended) };
}

const script = (name) => join(import.meta.dirname, name);

export const DEBUGGERS = {
  Lode: { open: openLode },
  gdb: {
    program: GDB,
    script: script('gdb_peer.py'),
    open: (executable) => openPeer(GDB, ['-nx', '-batch', '-x', script('gdb_peer.py')], executable),
  },
  lldb: {
    program: 'lldb-22',
    script: script('lldb_peer.py'),
    open: (executable) =>
      openPeer('lldb-22', ['-x', '-b', '-o', `script exec(open("${script('lldb_peer.py')}").read())`], executable),
  },
};
