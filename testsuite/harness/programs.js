import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { afterThisTest, scratchFolder } from './scratch.js';

export const projectRoot = join(import.meta.dirname, '../..');
export const PYTHON = '/usr/bin/python3.11d';
/** True in the guest of testsuite/arm64. */
export const IS_ARM64 = process.arch === 'arm64';
export const LIBC = IS_ARM64 ? '/lib/aarch64-linux-gnu/libc.so.6' : '/usr/lib/x86_64-linux-gnu/libc.so.6';

export function fixture(name) {
  return isAbsolute(name) ? name : join(projectRoot, 'fixtures', name);
}

let runTool = execFileSync;

/** For a machine whose compilers are on another. */
export function runToolsWith(run) {
  runTool = run;
}

/** Runs a tool and returns its output. A tool that is missing or fails, fails the test. */
export function tool(program, args, options = {}) {
  return runTool(program, args, {
    encoding: 'utf8',
    maxBuffer: 2 ** 30,
    timeout: 300_000,
    stdio: ['pipe', 'pipe', 'pipe'],
    ...options,
  });
}

const built = new Map();

/** Compiles a fixture, once for each set of flags, into a folder of its own. */
export function compile(
  source,
  flags = [],
  compiler = { c: 'gcc', cpp: 'g++', rs: 'rustc', s: 'gcc' }[source.split('.').at(-1)],
) {
  const key = JSON.stringify([source, flags, compiler]);
  if (!built.has(key)) built.set(key, compileAfresh(source, flags, compiler));
  return built.get(key);
}

/** For a test that changes or moves the result. */
export function compileAfresh(source, flags = [], compiler = 'gcc') {
  const output = join(scratchFolder(), basename(source).replace(/\.\w+$/, ''));
  tool(compiler, ['-g', fixture(source), ...flags, '-o', output], { cwd: dirname(output) });
  return output;
}

/** The number of the line that ends in `// @marker`. */
export function lineOf(source, marker) {
  const index = readFileSync(fixture(source), 'utf8')
    .split('\n')
    .findIndex((line) => line.endsWith(`// @${marker}`));
  if (index < 0) throw new Error(`${source} has no marker ${marker}`);
  return index + 1;
}

/** A breakpoint location for a marker. */
export function at(source, marker) {
  return `${source}:${lineOf(source, marker)}`;
}

export function markerAt(path, line) {
  return (
    /\/\/ @(.*)$/.exec(existsSync(path) ? (readFileSync(path, 'utf8').split('\n')[line - 1] ?? '') : '')?.[1] ?? line
  );
}

/** Collects a stream's text, and lets a test wait for some of it. */
export class Transcript {
  text = '';
  #consumed = 0;
  #hasEnded = false;
  #wake = () => {};

  constructor(...streams) {
    for (const stream of streams) stream.setEncoding('utf8').on('data', (text) => this.add(text));
    streams[0]?.on('close', () => {
      this.#hasEnded = true;
      this.#wake();
    });
  }

  add(text) {
    this.text += text;
    this.#wake();
  }

  /** Waits for a match after the previous one. */
  async until(pattern) {
    for (;;) {
      const match = pattern.exec(this.text.slice(this.#consumed));
      if (match) this.#consumed += match.index + match[0].length;
      if (match) return match;
      if (this.#hasEnded) throw new Error(`the output ended without ${pattern}:\n${this.text}`);
      await new Promise((resolve) => (this.#wake = resolve));
    }
  }
}

/** Starts a process that is killed after the test. */
export function start(program, args = [], options = {}) {
  const child = spawn(program, args, options);
  const ended = once(child, 'close').then(([code, signal]) => code ?? signal);
  afterThisTest(() => child.kill('SIGKILL'));
  return Object.assign(child, { ended, output: new Transcript(child.stdout, child.stderr) });
}

/** Looks again and again, until the test ends, at something that gives no event. */
export async function eventually(holds) {
  let isTestOver = false;
  afterThisTest(() => (isTestOver = true));
  while (!(await holds())) {
    if (isTestOver) throw new Error(`This never held: ${holds}`);
    await setImmediate();
  }
}

export function processState(pid, thread = pid) {
  try {
    return /\) (\w)/.exec(readFileSync(`/proc/${pid}/task/${thread}/stat`, 'utf8'))[1];
  } catch {
    return 'gone';
  }
}

export function allThreadsSleep(pid) {
  return eventually(() => readdirSync(`/proc/${pid}/task`).every((thread) => 'SZ'.includes(processState(pid, thread))));
}

/** Runs a program until it crashes, and returns the core file that the kernel wrote. */
export function kernelCore(program, args = [], options = {}) {
  const cwd = scratchFolder();
  spawnSync('prlimit', ['--core=unlimited', '--stack=1048576', program, ...args], { cwd, ...options });
  const [name] = readdirSync(cwd);
  if (!name)
    throw new Error('the kernel wrote no core file here; set kernel.core_pattern to a plain name such as "core"');
  return join(cwd, name);
}

/** A loopback port that was free a moment ago, for a server that cannot pick its own. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
