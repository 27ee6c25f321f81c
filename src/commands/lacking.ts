const NO_RECORDING = 'it runs backwards only through the recording of a stub, such as rr or QEMU';

/** gdb's commands that Lode lacks, each with what to do instead, if anything. */
// prettier-ignore
export const LACKING: Readonly<Record<string, string | undefined>> = {
  'record': NO_RECORDING, 'checkpoint': NO_RECORDING, 'python-interactive': 'scripts are JavaScript; see "help js"', 'make': 'use "shell make"',
  'hbreak': '"break" takes a hardware breakpoint where the memory needs one', 'thbreak': '"tbreak" takes a hardware breakpoint where the memory needs one',
  'inferior': 'see "help set follow-children" and "info threads"', 'add-inferior': '',
  'cd': 'use "set cwd"', 'interrupt': 'press Ctrl-C',
  'gcore': '', 'generate-core-file': '', 'trace': '', 'tstart': '', 'signal': '',
  'compile': '', 'edit': '', 'macro define': '', 'macro undef': '', 'macro list': '',
 
  'info proc': '', 'info inferiors': 'use "info threads"',
  'info auxv': '', 'info macros': 'Tab completes names after "info macro"', 'info float': 'use "info registers float"', 'info vector': 'use "info registers vector"',
  'set follow-fork-mode': 'use "set follow-children on"', 'set detach-on-fork': 'use "set follow-children on"',
  'set architecture': "it takes the program's",
};
