import type { Breakpoint, BreakpointOptions, BreakpointSpec } from '../../control/breakpoints/breakpoint.ts';
import { runBack, stepInstructionBack, stepLineBack, stepOutBack } from '../../control/reverse/reverse-plans.ts';
import { stepLine } from '../../control/stepping/line-stepping.ts';
import { stepInstruction, stepOut } from '../../control/stepping/movements.ts';
import type { Plan } from '../../control/stepping/plan.ts';
import type { Stop } from '../../control/stop.ts';
import type { ElfSymbol } from '../../elf/symbol-table.ts';
import { parseExpression } from '../../expressions/parsing/parser.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { functionSymbols } from '../../symbols/code/code-locations.ts';
import type { Module } from '../../symbols/module.ts';
import { demangle } from '../../symbols/names/demangle.ts';
import { NamePattern } from '../../symbols/names/qualified-names.ts';
import { causeOf, isSanitizerStop } from '../causes.ts';
import type { Debugger } from '../debugger.ts';
import { describeUnbound } from '../descriptions.ts';
import { guarded, scriptPrinter, scriptUnwinder } from './extensions.ts';
import { momentOf, publicFrame, publicThread } from './frames.ts';
import type * as Public from './types.ts';
import { publicType, PublicValue } from './values.ts';

/** What the API needs of the command language, which lies above it. */
export interface CommandLanguage extends Pick<Public.Debugger, 'execute' | 'addCommand'> {
  parseLocation(text: string): BreakpointSpec;
}

function publicBreakpoint(dbg: Debugger, breakpoint: Breakpoint): Public.Breakpoint {
  return {
    id: breakpoint.id,
    get hitCount() {
      return dbg.breakpoints.hitCount(breakpoint);
    },
    get addresses() {
      return breakpoint.locations.map(({ address }) => address);
    },
    get problem() {
      return breakpoint.problem && describeUnbound(breakpoint);
    },
    get enabled() {
      return breakpoint.isEnabled;
    },
    set enabled(isEnabled) {
      dbg.breakpoints.setEnabled(breakpoint, isEnabled);
    },
    delete: () => dbg.breakpoints.delete(breakpoint),
  };
}

function publicBreakpoints(dbg: Debugger, language: CommandLanguage): Public.Breakpoints {
  const optionsOf = ({ condition, hitCondition, temporary, onHit }: Public.BreakpointOptions): BreakpointOptions => ({
    condition,
    hitCondition,
    isTemporary: temporary,
    // A callback that throws stops the program, as a condition that fails does.
    decide:
      onHit &&
      ((thread, frame) =>
        dbg.callBack(
          () => guarded(dbg, 'breakpoint callback', () => onHit(publicFrame(dbg, thread, frame)) === true) ?? true,
        )),
  });
  const refuseHopeless = ({ problem }: Breakpoint): void => {
    if (problem?.isFinal) throw new LodeError(`${problem.message}.`);
  };
  return {
    add: (location, options = {}) =>
      publicBreakpoint(dbg, dbg.breakpoints.add(language.parseLocation(location), optionsOf(options), refuseHopeless)),
    watch: (expression, options = {}) =>
      publicBreakpoint(
        dbg,
        dbg.breakpoints.watch(
          { kind: 'watch', expression, access: options.access ?? 'write', isLocation: false },
          optionsOf(options),
          dbg.scope(),
          dbg.thread,
        ),
      ),
    list: () => dbg.breakpoints.all().map((breakpoint) => publicBreakpoint(dbg, breakpoint)),
  };
}

function publicStop(dbg: Debugger, stop: Stop): Public.Stop {
  if (stop.reason === 'exited') {
    const { status } = stop;
    const facts = {
      reason: stop.reason,
      breakpoints: [],
      ...('code' in status
        ? { exitCode: status.code }
        : 'signal' in status
          ? { signal: status.signal.name }
          : { note: status.lost }),
    };
    const noThread = (): never => {
      throw new LodeError('The program has exited, so this stop has no thread.');
    };
    return Object.defineProperty(facts, 'thread', { get: noThread }) as unknown as Public.Stop;
  }
  const hits = stop.reason === 'breakpoint' && !isSanitizerStop(stop) ? stop.hits : [];
  return {
    reason: stop.reason,
    thread: publicThread(dbg, stop.thread),
    breakpoints: hits.map(({ breakpoint }) => publicBreakpoint(dbg, breakpoint)),
    signal: stop.reason === 'signal' ? stop.signal.name : undefined,
    cause: causeOf(stop),
    returned:
      stop.returned &&
      new PublicValue(
        stop.returned,
        momentOf(dbg, () => dbg.scope()),
      ),
    note: stop.reason === 'step' ? stop.note : hits.find(({ conditionError }) => conditionError)?.conditionError,
  };
}

function publicSymbol(module: Module, { name, size }: ElfSymbol, address: bigint): Public.ProgramSymbol {
  return { name: demangle(name), address, size, module: module.path };
}

function findSymbol(dbg: Debugger, name: string): Public.ProgramSymbol | undefined {
  for (const module of dbg.space.modules) {
    const { symbols } = module.binary;
    const symbol =
      symbols.named(name).find(({ kind }) => kind !== 'thread-local') ??
      functionSymbols(symbols, new NamePattern(name)).at(0);
    if (symbol) return publicSymbol(module, symbol, module.relocate(symbol.address));
  }
  return undefined;
}

/** The face that scripts see of a session. */
export function publicDebugger(dbg: Debugger, language: CommandLanguage): Public.Debugger {
  const { settings, events } = dbg;
  const run = async (plan?: () => Plan): Promise<Public.Stop> =>
    publicStop(dbg, await dbg.resume(dbg.thread, plan?.()));
  const extend = <T>(list: T[], item: T): void => {
    list.push(item);
    dbg.stacksChanged();
  };
  return {
    get pid() {
      return dbg.inferiors.at(0)?.target.pid;
    },
    get isRunning() {
      return dbg.isRunning;
    },
    get stop() {
      return dbg.lastStop && publicStop(dbg, dbg.lastStop);
    },
    get thread() {
      return publicThread(dbg, dbg.thread);
    },
    get frame() {
      return publicFrame(dbg, dbg.thread, dbg.frame);
    },
    breakpoints: publicBreakpoints(dbg, language),
    threads: () => dbg.threads().map((thread) => publicThread(dbg, thread)),

    continue: () => run(),
    next: () => run(() => stepLine(dbg.thread, dbg.frame, 'over')),
    step: () => run(() => stepLine(dbg.thread, dbg.frame, 'into')),
    finish: () => run(() => stepOut(dbg.thread, dbg.frame)),
    stepInstruction: () => run(() => stepInstruction(dbg.thread, false)),
    reverseContinue: () => run(() => runBack(dbg.thread)),
    reverseNext: () => run(() => stepLineBack(dbg.thread, dbg.frame, 'over')),
    reverseStep: () => run(() => stepLineBack(dbg.thread, dbg.frame, 'into')),
    reverseFinish: () => run(() => stepOutBack(dbg.thread, dbg.frame)),
    reverseStepInstruction: () => run(() => stepInstructionBack(dbg.thread, false)),
    // From a callback, the engine is in the middle of judging a hit.
    pause() {
      if (dbg.isInCallback) setImmediate(() => dbg.interrupt());
      else dbg.interrupt();
    },

    evaluate: (expression) =>
      new PublicValue(
        dbg.evaluate(expression),
        momentOf(dbg, () => dbg.scope()),
      ),
    findType(name) {
      const parsed = attempt(() => parseExpression(name, dbg.scope(), true));
      return parsed?.kind === 'type' ? publicType(parsed.type) : undefined;
    },
    findSymbol: (name) => findSymbol(dbg, name),
    symbolAt(address) {
      const module = dbg.space.moduleAt(address);
      const symbol = module?.symbolAt(address);
      return module && symbol && publicSymbol(module, symbol, symbol.address);
    },
    modules: () =>
      dbg.space.modules.map(({ path, range, binary }) => ({ path, ...range, buildId: attempt(binary.elf.buildId) })),
    readMemory: (address, size) => dbg.readMemory(address, size),
    writeMemory: (address, bytes) => dbg.scope().program.writeMemory(address, Buffer.from(bytes)),

    execute: (command) => language.execute(command),
    on(event, listener) {
      const relay = (detail: unknown): void =>
        guarded(dbg, `${event} listener`, () =>
          listener((event === 'stop' ? publicStop(dbg, detail as Stop) : detail) as never),
        );
      events.on(event, relay);
      return () => void events.off(event, relay);
    },
    addCommand: (name, summary, action) => language.addCommand(name, summary, action),
    addPrinter: (typeName, print) => void settings.printers.unshift(scriptPrinter(dbg, typeName, print)),
    addFrameFilter: (filter) =>
      extend(settings.frameFilters, (thread, frame) =>
        guarded(dbg, 'frame filter', () => filter(publicFrame(dbg, thread, frame))),
      ),
    addUnwinder: (name, unwind) => extend(settings.scriptUnwinders, scriptUnwinder(dbg, name, unwind)),

    detach: () => Promise.resolve(dbg.targets.disconnect('detach')),
    close: () => Promise.resolve(dbg.close()),
  };
}
