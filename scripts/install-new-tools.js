// The compiler and the gdb that users have today, which are newer than Debian 12's.
import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { hasMicromamba, installFromConda, toolFolder } from './conda.js';

const TRIPLE = 'x86_64-conda-linux-gnu';

/** Holds a link to each tool, named as Debian would name it. The tests add it to their PATH. */
export const NEW_TOOLS = toolFolder('new-tools');

function install(name, packages, links) {
  const prefix = toolFolder(name);
  installFromConda(prefix, packages);
  mkdirSync(NEW_TOOLS, { recursive: true });
  for (const [link, tool] of Object.entries(links))
    if (!existsSync(join(NEW_TOOLS, link))) symlinkSync(join(prefix, 'bin', tool), join(NEW_TOOLS, link));
}

const installGdb = () => install('gdb-18', ['gdb=18'], { 'gdb-18': 'gdb', 'gdbserver-18': 'gdbserver' });

export function installNewGdb() {
  if (hasMicromamba()) installGdb();
  else console.error("Without micromamba there is no gdb 18, so the system's gdb is the peer.");
}

export function installNewTools() {
  if (!hasMicromamba())
    return console.error(
      "Without micromamba, the tests of gcc 16, binutils 2.46 and gdbserver 18 are left out, and the system's gdb is the oracle.",
    );
  installGdb();
  install('gcc-16', ['gcc_linux-64=16', 'gxx_linux-64=16', 'binutils_impl_linux-64=2.46'], {
    'gcc-16': `${TRIPLE}-gcc`,
    'g++-16': `${TRIPLE}-g++`,
    'readelf-2.46': `${TRIPLE}-readelf`,
  });
}
