// `npm test`: installs, builds, lints, type-checks and runs mocha, which gets any further arguments.
import { availableParallelism } from 'node:os';
import { installGuest } from './install-guest.js';
import { installNewTools } from './install-new-tools.js';
import { installVsCode } from './install-vscode.js';
import { installAndBuild, TEST_PACKAGES } from './install.js';
import { run } from './shell.js';

/** These write dist/ again, so no other test may run beside them. */
const REBUILDING_TESTS = ['testsuite/cli/installing.test.js', 'testsuite/extension/*.test.js'];

installAndBuild(TEST_PACKAGES);
installNewTools();
installVsCode();
installGuest();
run('npm', ['run', '--silent', 'lint']);
run('npm', ['run', '--silent', 'typecheck']);
const mocha = (...args) => run('node_modules/.bin/mocha', args);
if (process.argv.length > 2) mocha(...process.argv.slice(2));
else {
  const leftOut = REBUILDING_TESTS.flatMap((pattern) => ['--ignore', pattern]);
  mocha('--parallel', '--jobs', String(Math.min(availableParallelism(), 4)), ...leftOut, 'testsuite/**/*.test.js');
  mocha(...REBUILDING_TESTS);
}
