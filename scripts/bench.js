// `npm run bench [-- WORD…]` runs the workloads whose names contain any of the words, or all.
import { installNewGdb } from './install-new-tools.js';
import { BENCH_PACKAGES, installAndBuild } from './install.js';
import { run } from './shell.js';

installAndBuild(BENCH_PACKAGES);
installNewGdb();
run(process.execPath, ['--import=tsx', 'testsuite/bench/main.js', ...process.argv.slice(2)]);
