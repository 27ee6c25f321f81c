// `npm run arm64 [-- PATTERN]`
import { installAndBuild, TEST_PACKAGES } from './install.js';
import { run } from './shell.js';

installAndBuild(TEST_PACKAGES);
run(process.execPath, ['testsuite/arm64/long.js', ...process.argv.slice(2)]);
