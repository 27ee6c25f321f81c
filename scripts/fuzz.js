// `npm run fuzz [-- MINUTES [FIRST SEED]]`
import { installNewTools } from './install-new-tools.js';
import { installAndBuild, TEST_PACKAGES } from './install.js';
import { run } from './shell.js';

installAndBuild(TEST_PACKAGES);
installNewTools();
for (const round of ['macro-round', 'expression-round', 'condition-round', 'long'])
  run(process.execPath, ['--import=tsx', `testsuite/fuzz/${round}.js`, ...process.argv.slice(2)]);
