// What a front end outside src/ may use of the engine, besides the `Debugger` that it drives.

export type { Breakpoint, BreakpointOptions, BreakpointSpec, CaughtEvent } from '../control/breakpoints/breakpoint.ts';
export { stepLine } from '../control/stepping/line-stepping.ts';
export { runBack, stepInstructionBack, stepLineBack } from '../control/reverse/reverse-plans.ts';
export type { Plan } from '../control/stepping/plan.ts';
export { jumpTo, stepInstruction, stepOut } from '../control/stepping/movements.ts';
export type { BreakpointHit, Notice, Stop, ThreadStop } from '../control/stop.ts';
export type { Thread } from '../control/thread.ts';
export {
  attempt,
  describeError,
  describeSystemError,
  Interrupted,
  LodeError,
  MemoryError,
  quietly,
} from '../support/errors.ts';
export type { ProgressTask } from '../support/progress.ts';
export { escapeControls, hex, splitLines } from '../support/text.ts';
export type { CodeLocation } from '../symbols/code/code-locations.ts';
export { typeName } from '../symbols/types/type-names.ts';
export { sizeOf } from '../symbols/types/types.ts';
export { type ProgramIo, terminalIo } from '../target/ptrace/program-io.ts';
export { describeSignal, linuxSignalNumber } from '../target/signals.ts';
export type { Frame } from '../unwind/frame.ts';
export { expansionOf } from '../display/contents.ts';
export { withPrinter } from '../display/printers/choice.ts';
export type { Elements, Shown, Child as ValueChild } from '../display/printers/view.ts';
export { readableName } from '../display/function-names.ts';
export { summarise } from '../display/summary.ts';
export { formatValue } from '../display/format.ts';
export type { NamedValue, Scope } from '../expressions/scope.ts';
export type { Value } from '../values/value.ts';
export { isFile, readTextFile, realPath } from '../support/files.ts';
export { closeOnExit } from '../support/ending.ts';
export { abandonScript, interruptHandled } from '../support/interruption/interruption.ts';
export { patiently } from '../support/interruption/long-work.ts';
export { type Intent, OpenRequests } from '../support/interruption/open-requests.ts';
export { frameMessage, MessageSplitter } from '../support/framing.ts';
export { builtFile, requireLater } from '../support/installation.ts';
export { splitWords } from '../support/words.ts';
export { callsAhead, type StepTarget } from '../control/stepping/step-targets.ts';
export type { Module } from '../symbols/module.ts';
export type { Child } from './debugger.ts';
export { cached } from '../support/cache.ts';
