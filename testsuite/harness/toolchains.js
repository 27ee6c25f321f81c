// The compilers and peers that tests choose from. `npm test` installs the newer ones where micromamba is installed.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { NEW_TOOLS } from '../../scripts/install-new-tools.js';

process.env.PATH += delimiter + NEW_TOOLS;

const isInstalled = (name) => existsSync(join(NEW_TOOLS, name));

/** Also brings `g++-16`, `readelf-2.46` and `gdbserver-18`. */
export const HAS_GCC_16 = isInstalled('gcc-16');

/** gdb 18 was built without XML, so `gdb-multiarch` is the peer for a stub's target description. */
export const GDB = isInstalled('gdb-18') ? 'gdb-18' : 'gdb';

export const C_COMPILERS = ['gcc', 'clang-22', ...(HAS_GCC_16 ? ['gcc-16'] : [])];

/** Each is a title, a compiler and its flags. */
export const CPP_TOOLCHAINS = [
  ['g++ and libstdc++', 'g++', []],
  ['clang and libstdc++', 'clang++-22', []],
  // Debian's shared libc++ may be older than its headers.
  ['clang and libc++', 'clang++-22', ['-stdlib=libc++', '-static-libstdc++', '-l:libc++abi.a']],
  ...(HAS_GCC_16 ? [['g++ 16 and its libstdc++', 'g++-16', ['-static-libstdc++']]] : []),
];

/** Builds for 32-bit x86. gcc-multilib cannot be installed beside the cross compilers. */
export const I386 = { c: 'i686-linux-gnu-gcc', cpp: 'i686-linux-gnu-g++', clangFlag: '--target=i686-linux-gnu' };
