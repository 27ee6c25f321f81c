// `npm run fuzz [-- MINUTES [FIRST SEED]]`
import { installNewTools } from './install-new-tools.js';
import { installAndBuild, TEST_PACKAGES } from './install.js';
import { run } from './shell.js';

installAndBuild(TEST_PACKAGES);
installNewTools();
run(process.execPath, ['--import=tsx', 'testsuite/fuzz/macro-round.js', ...process.argv.slice(2)]);
run(process.execPath, ['--import=tsx', 'testsuite/fuzz/expression-round.js', ...process.argv.slice(2)]);
run(process.execPath, ['--import=tsx', 'testsuite/fuzz/long.js', ...process.argv.slice(2)]);
