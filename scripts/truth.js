// `npm run truth [-- WORD…]` scores Lode, gdb and lldb against each program's instrumented twin.
import { installNewTools } from './install-new-tools.js';
import { installAndBuild, TEST_PACKAGES } from './install.js';
import { run } from './shell.js';

installAndBuild(TEST_PACKAGES);
installNewTools();
run(process.execPath, ['--import=tsx', 'testsuite/truth/main.js', ...process.argv.slice(2)]);
