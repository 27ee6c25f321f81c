import type { Diagnostic } from '../../support/diagnostics/diagnostics.ts';
import type { Rule } from '../../support/diagnostics/sarif.ts';

/** The ids are stable: CI jobs filter by them. */
export const RULES = {
  'unreadable-file': {
    level: 'error',
    summary: 'The file is no sound ELF file.',
    remedy: 'Name an ELF program, library or object file, and check that it was copied whole.',
  },
  'no-debug-info': {
    level: 'error',
    summary: 'The file has no debug info.',
    remedy: 'Build it with -g and do not strip it, or name the folder of its debug file with --debug-file-directory.',
  },
  'mismatched-debug-info': {
    level: 'error',
    summary: 'A debug file is from another build.',
    remedy: 'Use the debug files that were made with this very build.',
  },
  'missing-dwo': {
    level: 'error',
    summary: 'A split DWARF file is missing.',
    remedy: 'Keep the .dwo files with the program, or pack them into PROGRAM.dwp.',
  },
  'missing-dwz': {
    level: 'error',
    summary: 'The file that dwz moved shared entries to is missing.',
    remedy: 'Install the dwz file, or name its folder with --debug-file-directory.',
  },
  'malformed-dwarf': {
    level: 'error',
    summary: 'The debug info breaks its format.',
    remedy: 'Build again from clean; if it stays, report it to the maker of the compiler or linker.',
  },
  'missing-source': {
    level: 'warning',
    summary: 'A source file is not where the debug info says.',
    remedy: 'Map its folder with --substitute-path, as "sourceMap" and `set substitute-path` do when debugging.',
  },
  'truncated-inline-range': {
    level: 'note',
    summary: 'The range of an inlined call ends before its last statement.',
    remedy: 'Lode repairs this. For other debuggers, build with -Og or -fno-inline.',
  },
  'empty-inline-range': {
    level: 'note',
    summary: 'An inlined call has an empty range.',
    remedy: 'Lode repairs this for gcc. For other debuggers, build with -Og or -fno-inline.',
  },
  'range-outside-parent': {
    level: 'warning',
    summary: 'A scope has code outside the scope around it.',
    remedy:
      'Variables and inline frames may be wrong there. Build with less optimisation, and report it to the maker of the compiler.',
  },
  'no-unwind-table': {
    level: 'warning',
    summary: 'A function has no unwind table.',
    remedy: 'Build with -fasynchronous-unwind-tables, and give assembly its .cfi directives.',
  },
  'malformed-unwind-table': {
    level: 'error',
    summary: 'An unwind table breaks its format.',
    remedy: 'Build again from clean; if it stays, report it to the maker of the assembler or linker.',
  },
  'sframe-mismatch': {
    level: 'error',
    summary: 'SFrame and the call frame information disagree.',
    remedy: 'Debug with `set unwinder cfi`, and build without --gsframe or with a newer assembler and linker.',
  },
  'linker-sframe-row': {
    level: 'note',
    summary: 'The linker wrote a wrong SFrame row for .plt.got.',
    remedy:
      'Lode uses the call frame information there. Other tools that read SFrame may lose the stack in those stubs.',
  },
  'unknown-sframe-version': {
    level: 'warning',
    summary: 'The SFrame table is of a version that Lode does not know.',
    remedy: 'Keep .eh_frame, which Lode uses instead.',
  },
  'unknown-required-attributes': {
    level: 'error',
    summary: 'The file requires object attributes that Lode does not know.',
    remedy: 'Build without the feature that adds the subsection, or mark it optional if tools may ignore it.',
  },
  'variable-coverage': {
    level: 'note',
    summary: "How much of each variable's scope has a location.",
    remedy: 'Build with -Og or -O0 to see more values.',
  },
} as const satisfies Record<string, Rule>;

export type RuleId = keyof typeof RULES;

/** Findings of one rule count as repeats, unless their `topic` differs. */
export type Report = (
  rule: RuleId,
  message: string,
  details?: Partial<Pick<Diagnostic, 'level' | 'location' | 'notes'>> & { topic?: string },
) => void;
