// `npm run suites [-- [auto|host|target] MODULE…]`
import { installAndBuild, TEST_PACKAGES } from './install.js';
import { run } from './shell.js';

installAndBuild(TEST_PACKAGES);
run(process.execPath, ['testsuite/suites/long.js', ...process.argv.slice(2)]);
