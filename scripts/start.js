// `npm start` opens an example in Lode; `npm start -- ARGS` runs `lode ARGS`.
import { join } from 'node:path';
import { isatty } from 'node:tty';
import { BUILD_PACKAGES, installAndBuild } from './install.js';
import { root, run } from './shell.js';

function exampleArguments() {
  // The build has compiled it.
  const program = join(root, '.cache/inventory');
  const opening = ['break restock', 'run'];
  const tour = ['backtrace', 'print *item', 'next', 'info locals', 'finish', 'delete', 'continue'];
  const commands = isatty(0)
    ? [...opening, 'echo Try: backtrace, print *item, next, info locals, finish, help, quit\\n']
    : [...opening, ...tour];
  return [isatty(0) ? '-q' : '-batch', ...commands.flatMap((command) => ['-ex', command]), program];
}

installAndBuild(BUILD_PACKAGES);
const args = process.argv.slice(2);
// Ctrl-C is for Lode.
process.on('SIGINT', () => {});
run(process.execPath, [join(root, 'dist/lode.cjs'), ...(args.length > 0 ? args : exampleArguments())], {
  cwd: process.env.INIT_CWD ?? root,
});
