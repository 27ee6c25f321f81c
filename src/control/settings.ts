import type { FormatOptions } from '../display/format.ts';
import type { Printer } from '../display/printers/view.ts';
import type { LanguageName } from '../expressions/language.ts';
import type { Device } from '../symbols/svd/device.ts';
import type { Frame } from '../unwind/frame.ts';
import type { UnwinderChoice } from '../unwind/unwinder-choice.ts';
import type { Unwinder } from '../unwind/unwinder.ts';
import { SymbolFiles } from './modules/symbol-files.ts';
import { SignalPolicies } from './signal-policies.ts';
import { SkipList } from './stepping/skip-list.ts';
import type { Thread } from './thread.ts';

export interface FrameDecoration {
  readonly hidden?: boolean;
  readonly name?: string;
}

/** How the user wants programs to be run and stacks to be shown. */
export class ControlSettings {
  unwinder: UnwinderChoice = 'auto';
  /** The language of expressions; `auto` takes each frame's. */
  language: LanguageName | 'auto' = 'auto';
  /** How commands show values. */
  print: FormatOptions = {};
  frameArguments: 'all' | 'scalars' | 'none' | 'presence' = 'scalars';
  backtracePastMain = false;
  backtraceLimit = Infinity;
  foldsRecursion = false;
  stopsAtSanitizers = true;
  /** Step through libraries and system headers to the user's own code. */
  justMyCode = false;
  /** Which of the two Lode stays with after a fork, unless `followChildren` keeps both. */
  followForkMode: 'parent' | 'child' = 'parent';
  followChildren = false;
  /** When the other threads stay stopped: never, while one thread steps, or whenever one runs. */
  schedulerLocking: 'off' | 'step' | 'on' = 'off';
  /** Where conditions are checked: in the program once they are hot, always by Lode, or in the program from the start. */
  conditionEvaluation: 'auto' | 'host' | 'target' = 'auto';
  /** How long a function that an expression calls may run. */
  callTimeoutSeconds = 5;
  remoteTimeoutSeconds = 5;
  device: Device | undefined;
  /** By the CPU's name. */
  readonly disassemblerOptions = new Map<string, readonly string[]>();
  readonly printers: Printer[] = [];
  readonly scriptUnwinders: Unwinder[] = [];
  readonly frameFilters: ((thread: Thread, frame: Frame) => FrameDecoration | undefined)[] = [];
  readonly symbolFiles = new SymbolFiles();
  readonly signals = new SignalPolicies();
  readonly skips = new SkipList();
}
