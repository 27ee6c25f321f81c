// What a front end outside src/ may use of the engine, besides the `Debugger` that it drives.

export type { Breakpoint, BreakpointOptions, BreakpointSpec, CaughtEvent } from '../control/breakpoint.ts';
export { stepLine } from '../control/line-stepping.ts';
export type { Plan } from '../control/plan.ts';
export { jumpTo, stepInstruction, stepOut } from '../control/plans.ts';
export type { BreakpointHit, Notice, Stop, ThreadStop } from '../control/stop.ts';
export type { Thread } from '../control/thread.ts';
export { attempt, describeError, describeSystemError, LodeError } from '../support/errors.ts';
export type { ProgressTask } from '../support/progress.ts';
export { decodeTextFile, escapeControls, hex, splitLines } from '../support/text.ts';
export type { CodeLocation } from '../symbols/code-locations.ts';
export { typeName } from '../symbols/type-names.ts';
export { capturedIo } from '../target/ptrace/program-io.ts';
export { describeSignal, linuxSignalNumber } from '../target/signals.ts';
export type { Frame } from '../unwind/frame.ts';
export { expansionOf } from '../values/contents.ts';
export type { Child } from '../values/printers/view.ts';
export { formatValue } from '../values/format.ts';
export type { NamedValue, Scope } from '../values/scope.ts';
export type { Value } from '../values/value.ts';
export { isFile } from '../support/files.ts';
