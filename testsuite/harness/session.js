import assert from 'node:assert/strict';
import { Debugger } from '../../src/api/debugger.ts';
import { Interpreter } from '../../src/commands/interpreter.ts';
import { describeNotice } from '../../src/commands/stop-report.ts';
import { compile, markerAt, Transcript } from './programs.js';
import { afterThisTest } from './scratch.js';

/** A debugging session inside the test's own process, driven by the commands that a user types. */
export class Session {
  /** What the debugged program wrote. */
  output = new Transcript();
  warnings = [];
  #printed = '';

  constructor() {
    const write = (text) => void (this.#printed += text);
    this.dbg = new Debugger({
      warn: (message) => this.warnings.push(message),
      notice: (notice) => write(describeNotice(notice, this.interpreter.state) ?? ''),
      output: (text) => this.output.add(text),
      capturesOutput: true,
    });
    this.interpreter = new Interpreter(this.dbg, { write, error: write });
    afterThisTest(() => this.dbg.close());
  }

  /** Runs commands, and returns what they printed. */
  async run(...commands) {
    this.#printed = '';
    for (let line = commands.shift(); line !== undefined; line = commands.shift())
      await this.interpreter.execute(line, () => commands.shift());
    return this.#printed.trimEnd();
  }

  async runTo(location, args = '') {
    await this.run(`tbreak ${location}`, this.dbg.inferiors.length > 0 ? 'continue' : `run ${args}`);
    assert.equal(this.stop.reason, 'breakpoint');
    return this;
  }

  get stop() {
    return this.interpreter.state.lastStop;
  }

  async print(expression) {
    return (await this.run(`print ${expression}`)).replace(/^\$\d+ = /, '');
  }

  /** The innermost function, and the marker or number of its line. */
  get place() {
    const { name, position } = this.dbg.frame;
    return [name, position && markerAt(position.file.path, position.line)];
  }

  get functions() {
    return this.dbg.thread.stack.slice().map(({ name }) => name);
  }

  /** Each row is a command, and the function and line that it must end at. */
  async expectSteps(rows) {
    const actual = [];
    for (const [command] of rows) {
      await this.run(command);
      actual.push([command, ...(this.stop.reason === 'exited' ? ['exited'] : this.place)]);
      if (this.stop.reason === 'exited') break;
    }
    assert.deepEqual(actual, rows);
  }

  /** Each key is an expression, and its value the text or pattern that printing it must give. */
  async expectValues(expected) {
    const actual = {};
    for (const [expression, wanted] of Object.entries(expected)) {
      const text = await this.print(expression).catch((error) => `error: ${error.message}`);
      actual[expression] = wanted instanceof RegExp && wanted.test(text) ? wanted : text;
    }
    assert.deepEqual(actual, expected);
  }

  /** Runs the program to its end, which must be a normal one. */
  async finishes() {
    await this.run('delete', 'continue');
    assert.deepEqual(this.stop.status, { code: 0 }, this.output.text);
  }

  /** Counts the times that the target reports anything from now on, or with a `kind` such an event. */
  countStops(kind) {
    const target = this.dbg.thread.inferior.live;
    const { onEvents } = target;
    const counter = { stops: 0 };
    target.onEvents = (events) => {
      if (!kind || events.some((event) => event.kind === kind)) counter.stops++;
      onEvents(events);
    };
    return counter;
  }
}

export async function open(program, ...commands) {
  const session = new Session();
  await session.run(`file ${program}`, ...commands);
  return session;
}

export function debug(source, flags, compiler) {
  return open(compile(source, flags, compiler));
}
