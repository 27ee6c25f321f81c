// Which tests run in the guest.
const tests = (...names) => names.map((name) => `testsuite/${name}.test.js`);
const anyOf = (...patterns) => new RegExp(patterns.join('|'));

/** These need a compiler, a tool or a stub that the guest lacks, or are about x86. */
const NOT_THERE = [
  '^on (?!ptrace|gdbserver)',
  'i386',
  'fits unaligned ranges',
  'rustc|Rust',
  'libc\\+\\+',
  'throw and catch with clang',
  'evaluation target',
  'maps memory for a condition',
  '^however Lode ends',
  'mount namespace',
  'however the ids sort',
  'other tracer',
  'missing capability',
  'set-user-ID',
  'gcc 16',
];

/** What `npm test` runs. */
export const QUICK = {
  files: [
    'testsuite/arm64/cases.js',
    ...tests('target/every-target', 'control/stepping/stepping', 'values/c-values', 'control/watching/watchpoints'),
  ],
  leftOut: anyOf(
    ...NOT_THERE,
    'gdbserver',
    'DWARF [24]',
    'every write',
    'each write',
    'holds a new thread',
    'FAR',
    'cause of a crash',
    'through the PLT',
    'behind the C library',
    'keep arriving',
    'too large for the debug',
  ),
};

export const LONG = {
  files: [
    ...QUICK.files,
    ...tests('control/signals', 'control/children', 'control/threads', 'control/breakpoints/breakpoints'),
    ...tests('target/attach', 'target/harmlessness', 'expressions/classes'),
    ...tests('target/ptrace/waits', 'target/ptrace/children', 'target/ptrace/seccomp'),
  ],
  // A stop there lasts longer than the slack of these waits, and than the time between these signals.
  leftOut: anyOf(...NOT_THERE, '^a wait that is broken off', 'keep arriving'),
  isLong: true,
};

/** On a CPU that has pointer authentication, branch targets and SVE too. */
export const LARGE_PAGES = {
  files: QUICK.files,
  only: anyOf('^arm64: (calls|passes|reads|shows|watches)', 'too large for the debug', 'protected page', 'unprotected'),
  leftOut: /gdbserver/,
  isLong: true,
  cpu: 'max,pauth-impdef=on,sve128=on,sme=off',
};
