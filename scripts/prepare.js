// npm runs this before packing, and in its own clone when it installs from a git URL.
import { installNodePackages } from './install.js';
import { run } from './shell.js';

installNodePackages();
run(process.execPath, ['scripts/build.js']);
