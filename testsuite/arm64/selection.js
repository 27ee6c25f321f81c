// Which tests run in the guest.
const tests = (...names) => names.map((name) => `testsuite/${name}.test.js`);
const anyOf = (...patterns) => new RegExp(patterns.join('|'));

/** These need a compiler, a peer or a stub that the guest lacks, or are about x86. */
const NOT_THERE = ['^on (?!ptrace|gdbserver)', 'fits unaligned ranges'];

/** What `npm test` runs. */
export const QUICK = {
  files: [
    'testsuite/arm64/cases.js',
    ...tests('target/every-target', 'control/stepping/stepping', 'values/c-values', 'control/watching/watchpoints'),
  ],
  leftOut: anyOf(...NOT_THERE, 'gdbserver', 'DWARF [24]', 'every write', 'each write', 'holds a new thread'),
};
