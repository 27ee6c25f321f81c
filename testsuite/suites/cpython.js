// Runs parts of CPython's own tests alone and under Lode, with conditions that never hold on functions that they keep
// calling. Lode has done no harm if every test ends the same way both times.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { batchArguments, LODE } from '../harness/command-line.js';
import { PYTHON, Transcript } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';

/** They run in every thread, in signal handlers, and in children between fork and exec. */
const CONDITIONS = [
  'PyEval_RestoreThread if tstate == 0',
  'signal_handler if sig_num < 0',
  'PyThread_start_new_thread if func == 0',
  'PyOS_AfterFork_Child if 0',
  'child_exec if errpipe_write < -1',
  'sock_call_ex if s == 0',
  'close if $rdi == -99',
  'execve if $rdi == 1',
];
/** A network namespace does not hold these in. */
const OUTWARD = ['*VSOCK*', '*QIPCRTR*'];
/** Sets the flags of `lo`, a new namespace's only interface, to up, and runs its arguments. */
const RAISE_LOOPBACK = `import fcntl, os, signal, socket, struct, sys
fcntl.ioctl(socket.socket(), 0x8914, struct.pack('16sH22x', b'lo', 1))
for name in 'SIGPIPE', 'SIGXFSZ': signal.signal(getattr(signal, name), signal.SIG_DFL)
os.execv(sys.argv[1], sys.argv[1:])`;

function outcomesIn(report) {
  const cases = report.matchAll(/<testcase name="([^"]*)"[^>]*?(?:\/>|>(.*?)<\/testcase>)/gs);
  return Object.fromEntries(
    [...cases].map(([, name, body = '']) => [name, /<(skipped|failure|error)\b/.exec(body)?.[1] ?? 'passed']),
  );
}

/**
 * Gives how each test ended, and all that was printed. `selection` is arguments for `python -m test`. With `evaluation`,
 * the setting for where conditions are checked, it runs under Lode.
 */
export async function runSuite(selection, evaluation) {
  const cwd = scratchFolder();
  const report = join(cwd, 'report.xml');
  const ignored = OUTWARD.flatMap((pattern) => ['--ignore', pattern]);
  const python = [PYTHON, '-m', 'test', '-W', '--timeout=900', '--junit-xml', report, ...ignored, ...selection];
  const commands = [
    'set breakpoint pending on',
    `set breakpoint condition-evaluation ${evaluation}`,
    'handle all nostop noprint pass',
    'handle SIGINT SIGTRAP nostop noprint pass',
    ...CONDITIONS.map((condition) => `break ${condition}`),
    'start',
    'info breakpoints',
    'continue',
  ];
  const line = evaluation ? [process.execPath, LODE, ...batchArguments(commands, '--args', ...python)] : python;
  const isolation = ['--net', ...(process.getuid() === 0 ? [] : ['--map-root-user']), PYTHON, '-c', RAISE_LOOPBACK];
  const child = spawn('unshare', [...isolation, ...line], { cwd, stdio: ['ignore', 'pipe', 'pipe'] });
  const output = new Transcript(child.stdout, child.stderr);
  await once(child, 'close');
  return { outcomes: existsSync(report) ? outcomesIn(readFileSync(report, 'utf8')) : {}, output: output.text };
}

/** A line for each test that did not end as it does alone. */
export function differences(alone, traced) {
  return Object.keys({ ...alone.outcomes, ...traced.outcomes })
    .filter((name) => alone.outcomes[name] !== traced.outcomes[name])
    .map(
      (name) => `${name}: ${alone.outcomes[name] ?? 'not run'} alone, ${traced.outcomes[name] ?? 'not run'} under Lode`,
    );
}
