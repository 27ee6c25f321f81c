// `npm test`: installs, builds, lints, type-checks and runs mocha, which gets any further arguments.
import { installNewTools } from './install-new-tools.js';
import { installVsCode } from './install-vscode.js';
import { installAndBuild, TEST_PACKAGES } from './install.js';
import { run } from './shell.js';

installAndBuild(TEST_PACKAGES);
installNewTools();
installVsCode();
run('npm', ['run', '--silent', 'lint']);
run('npm', ['run', '--silent', 'typecheck']);
run('node_modules/.bin/mocha', process.argv.length > 2 ? process.argv.slice(2) : ['testsuite/**/*.test.js']);
