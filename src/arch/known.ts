import { machineName } from '../elf/constants.ts';
import type { ElfFile } from '../elf/elf-file.ts';
import { lazy } from '../support/cache.ts';
import { LodeError } from '../support/errors.ts';
import { aarch64 } from './aarch64/aarch64.ts';
import type { Architecture } from './architecture.ts';
import { arm } from './arm.ts';
import { riscv } from './riscv.ts';
import { s390x } from './s390x.ts';
import { i386 } from './x86/i386.ts';
import { x86_64 } from './x86/x86-64.ts';

/** Describing them takes a few milliseconds, which a local program need not wait for. */
const others = lazy(() => [aarch64(), s390x(), ...riscv(), ...arm(), i386()]);

function find(fits: (known: Architecture) => boolean): Architecture | undefined {
  return fits(x86_64) ? x86_64 : others().find(fits);
}

/** This machine's own CPU, if Lode runs programs on it. */
export function hostArchitecture(): Architecture | undefined {
  const name = ({ x64: 'x86-64', arm64: 'aarch64' } as Record<string, string | undefined>)[process.arch];
  return process.platform === 'linux' && name ? architectureCalled(name) : undefined;
}

export function architectureOf(elf: ElfFile): Architecture {
  const { machine, wordSize, littleEndian, flags } = elf.header;
  const arch = find(
    (known) =>
      known.machine === machine &&
      known.wordSize === wordSize &&
      known.littleEndian === littleEndian &&
      (known.fitsFlags?.(flags) ?? true),
  );
  if (arch) return arch;
  const kind = `${wordSize * 8}-bit ${littleEndian ? '' : 'big-endian '}${machineName(machine)}`;
  throw new LodeError(`${elf.name} is built for ${kind}, a CPU that Lode cannot debug.`);
}

/** By the name in a stub's target description. */
export function architectureCalled(name: string): Architecture | undefined {
  return find(({ remote }) => remote.name.test(name));
}
