// What a front end outside src/ may use of the engine, besides the `Debugger` that it drives.

export type { Breakpoint, BreakpointOptions, BreakpointSpec, CaughtEvent } from '../control/breakpoint.ts';
export { stepLine } from '../control/line-stepping.ts';
export type { Plan } from '../control/plan.ts';
export { jumpTo, stepInstruction, stepOut } from '../control/plans.ts';
export type { BreakpointHit, Notice, Stop, ThreadStop } from '../control/stop.ts';
export type { Thread } from '../control/thread.ts';
export { attempt, describeError, describeSystemError, LodeError, MemoryError } from '../support/errors.ts';
export type { ProgressTask } from '../support/progress.ts';
export { escapeControls, hex, splitLines } from '../support/text.ts';
export type { CodeLocation } from '../symbols/code-locations.ts';
export { typeName } from '../symbols/type-names.ts';
export { type ProgramIo, terminalIo } from '../target/ptrace/program-io.ts';
export { describeSignal, linuxSignalNumber } from '../target/signals.ts';
export type { Frame } from '../unwind/frame.ts';
export { expansionOf } from '../values/contents.ts';
export type { Child as ValueChild } from '../values/printers/view.ts';
export { formatValue } from '../values/format.ts';
export type { NamedValue, Scope } from '../values/scope.ts';
export type { Value } from '../values/value.ts';
export { isFile, readTextFile, realPath } from '../support/files.ts';
export { closeOnExit } from '../support/ending.ts';
export { frameMessage, MessageSplitter } from '../support/framing.ts';
export { builtFile } from '../support/installation.ts';
export { splitWords } from '../support/words.ts';
export { callsAhead, type StepTarget } from '../control/step-targets.ts';
export type { Module } from '../symbols/module.ts';
export type { Child } from './debugger.ts';
