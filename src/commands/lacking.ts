const NO_RECORDING = 'it runs backwards only through the recording of a stub, such as rr or QEMU';

/** gdb's commands that Lode lacks, each with what to do instead, if anything. */
// prettier-ignore
export const LACKING: Readonly<Record<string, string | undefined>> = {
  'record': NO_RECORDING, 'checkpoint': NO_RECORDING, 'python-interactive': 'scripts are JavaScript; see "help js"',
  'make': 'use "shell make"', 'interrupt': 'press Ctrl-C', 'add-inferior': 'see "help set follow-children"',
  'trace': 'use "dprintf"', 'tstart': 'use "dprintf"', 'compile': '', 'edit': '',
  'macro define': '', 'macro undef': '', 'macro list': '', 'info macros': 'Tab completes names after "info macro"',
  'info float': 'use "info registers float"', 'info vector': 'use "info registers vector"',
  'set inferior-tty': 'redirect with "run < TTY > TTY"', 'tty': 'redirect with "run < TTY > TTY"',
  'set exec-direction': 'use "reverse-next" and its kin', 'compare-sections': '', 'info mem': '',
  'show version': 'use "lode --version"', 'info program': '',
  'demangle': 'use "info symbol" on an address', 'set radix': 'use "set output-radix"',
};
