// The long round on arm64: the tests whose titles match the argument, or all.
import { installLargePageKernel } from '../../scripts/install-guest.js';
import { runInGuest } from './guest.js';
import { LARGE_PAGES, LONG } from './selection.js';

const [, , pattern] = process.argv;
const onOutput = (text) => process.stdout.write(text);
const rounds = pattern
  ? [{ ...LONG, only: new RegExp(pattern) }]
  : [LONG, { ...LARGE_PAGES, kernel: installLargePageKernel() }];
for (const round of rounds) if ((await runInGuest({ ...round, onOutput })).status !== 0) process.exitCode = 1;
