// Installs what a script needs, and only what is missing.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { root, run, succeeds } from './shell.js';

/** Debian 12 packages. */
export const BUILD_PACKAGES = ['gcc', 'libc6-dev'];
/** To build the addon for the CPU that this machine is not. */
export const CROSS_PACKAGES =
  process.arch === 'arm64'
    ? ['gcc-x86-64-linux-gnu', 'libc6-dev-amd64-cross']
    : ['gcc-aarch64-linux-gnu', 'libc6-dev-arm64-cross'];
// prettier-ignore
export const BENCH_PACKAGES = [
  ...BUILD_PACKAGES, 'g++', 'gdb', 'lldb-22', 'llvm-22', 'elfutils', 'python3.11-dbg', 'libc6-dbg', 'time', 'clang-22', 'lld-22', 'make',
];
// prettier-ignore
export const TEST_PACKAGES = [
  ...BENCH_PACKAGES, 'libc++-22-dev', 'libc++abi-22-dev', 'libclang-rt-22-dev', 'dwz', 'debuginfod', 'xz-utils', 'unzip',
  'gcc-aarch64-linux-gnu', 'g++-aarch64-linux-gnu', 'cpio', 'libc6-dev-arm64-cross', 'gcc-s390x-linux-gnu', 'libc6-dev-s390x-cross', 'gcc-arm-none-eabi',
  'gcc-riscv64-linux-gnu', 'libc6-dev-riscv64-cross', 'gdbserver', 'gdb-multiarch', 'qemu-user', 'qemu-system-arm',
  'gcc-i686-linux-gnu', 'g++-i686-linux-gnu', 'libc6-dev-i386-cross', 'libc6-i386', 'lib32stdc++6',
  'openocd', 'python3-unicorn', 'qemu-system-misc', 'qemu-system-x86', 'qemu-utils',
  'chromium', 'fonts-dejavu-core', 'libkrb5-dev', 'pkg-config', 'python3', 'bsdutils', 'git', 'libasan8', 'libubsan1',
  'libeigen3-dev', 'nlohmann-json3-dev', 'libabsl-dev', 'libboost-dev', 'qtbase5-dev', 'qt6-base-dev', 'libpython3.11-testsuite', 'strace',
  'csmith', 'libcsmith-dev',
  ...(succeeds('rustc', ['--version']) ? [] : ['rustc', 'cargo']),
];

export function installNodePackages() {
  const modified = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  if (modified('node_modules/.package-lock.json') >= modified('package-lock.json')) return;
  // Under `npm install --global`, that setting is inherited.
  run(
    'npm',
    ['ci', '--global=false', `--prefix=${root}`, '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'],
    { stdio: ['ignore', 2, 2] },
  );
}

/** Installs as root or through a sudo that needs no password; otherwise says what to run, and exits. */
export function installSystemPackages(packages) {
  const query = spawnSync('dpkg-query', ['-W', '-f', '${Package} ${db:Status-Status}\n', ...packages], {
    encoding: 'utf8',
  });
  if (query.error) return console.error(`This is not Debian; assuming that it has the likes of: ${packages.join(' ')}`);
  const missing = packages.filter((name) => !query.stdout.split('\n').includes(`${name} installed`));
  if (missing.length === 0) return;

  const install = ['apt-get', 'install', '-y', '-qq', '--no-install-recommends', ...missing];
  const isRoot = process.getuid() === 0;
  if (!isRoot && !succeeds('sudo', ['-n', 'true'])) {
    console.error(
      `Some system packages are missing. Run this, and then try again:\n\n  sudo apt-get update && sudo ${install.join(' ')}\n`,
    );
    process.exit(1);
  }
  for (const command of [['apt-get', 'update', '-qq'], install]) {
    const [program, ...args] = [...(isRoot ? [] : ['sudo', '-n']), 'env', 'DEBIAN_FRONTEND=noninteractive', ...command];
    run(program, args, { stdio: ['ignore', 2, 2] });
  }
}

export function installAndBuild(packages) {
  installSystemPackages(packages);
  installNodePackages();
  run(process.execPath, ['scripts/build.js']);
}
