// The benchmark's large inputs. They are kept outside the checkout, since they take minutes to get.
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, homedir } from 'node:os';
import { join } from 'node:path';
import { tool } from '../harness/programs.js';

function kept(name, make) {
  const folder = join(homedir(), '.cache/lode-bench', name);
  if (existsSync(join(folder, 'complete'))) return folder;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  make(folder, (program, ...args) => tool(program, args, { cwd: folder, timeout: 0 }));
  writeFileSync(join(folder, 'complete'), '');
  return folder;
}

export const cephFolder = () =>
  kept('ceph', (folder, run) => {
    run('apt-get', 'download', 'ceph-mon', 'ceph-mon-dbg');
    for (const name of readdirSync(folder)) {
      run('dpkg', '-x', name, '.');
      rmSync(join(folder, name));
    }
  });

/** The kernel that Debian's package of that name leads to today, without the modules. */
export function vmlinux() {
  const built = kept('vmlinux', (folder, run) => {
    const [, name] = /Depends: (\S+)/.exec(run('apt-cache', 'depends', 'linux-image-cloud-amd64-dbg'));
    run('apt-get', 'download', name);
    run('sh', '-c', 'dpkg --fsys-tarfile *.deb | tar -xO --wildcards "*/boot/vmlinux-*" >vmlinux && rm *.deb');
  });
  return join(built, 'vmlinux');
}

/** The line of a function's first code, which differs from one version of a package to the next. */
export function firstLineOf(name, program) {
  const [, address] = new RegExp(`^(\\w+) [tT] ${name}$`, 'm').exec(tool('nm', [program]));
  return /[^/]+\/[^/]+:\d+/.exec(tool('llvm-addr2line-22', ['-e', program, address]))[0];
}

const cppUnit = (number) => `#include <string>
#include <vector>
namespace part${number} {
struct Widget {
  std::vector<int> sizes;
  std::string label;
  int update(int amount);
};
int Widget::update(int amount) {
  sizes.push_back(amount);
  return sizes.size() + label.size();
}
}
`;

/** DWARF 4, since gdb 13 cannot read version 5's split type units from gcc. */
export function splitProgram(count) {
  const built = kept(`split-${count}`, (folder, run) => {
    const objects = Array.from({ length: count }, (_, number) => `unit${number}.o`);
    for (let number = 0; number < count; number++)
      writeFileSync(join(folder, `unit${number}.cpp`), cppUnit(number) + (number === 0 ? 'int main() {}\n' : ''));
    run(
      'make',
      `-j${availableParallelism()}`,
      'CXX=g++',
      'CXXFLAGS=-gdwarf-4 -gsplit-dwarf -fdebug-types-section',
      ...objects,
    );
    run('g++', ...objects, '-o', 'program');
  });
  return join(built, 'program');
}

/** Spread evenly over the functions that have a size, in a fixed order that jumps about. */
export function codeAddresses(program, count) {
  const functions = [...tool('nm', ['-S', program]).matchAll(/^(\w+) (\w+) [tT] (?!_start$|_dl_)/gm)].map(
    ([, start, size]) => [parseInt(start, 16), parseInt(size, 16)],
  );
  return Array.from({ length: count }, (_, index) => {
    const [start, size] = functions[(index * 7919) % functions.length];
    return `0x${(start + ((index * 104_729) % size)).toString(16)}`;
  });
}

/** A C program of `count` units, each with five functions: f0, f1 and so on. */
export function manyUnits(count) {
  const built = kept(`units-${count}`, (folder, run) => {
    const functionsOf = (unit) =>
      Array.from({ length: 5 }, (_, index) => `int f${5 * unit + index}(int n) {\n  return n + ${index};\n}\n`);
    for (let unit = 0; unit < count; unit++)
      writeFileSync(
        join(folder, `u${unit}.c`),
        functionsOf(unit).join('') + (unit === 0 ? 'int main() { return f1(-1); }\n' : ''),
      );
    const objects = Array.from({ length: count }, (_, unit) => `u${unit}.o`);
    run('make', `-j${availableParallelism()}`, 'CC=gcc', 'CFLAGS=-g', ...objects);
    run('gcc', ...objects, '-o', 'program');
  });
  return join(built, 'program');
}
