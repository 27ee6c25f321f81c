import { machineName } from '../elf/constants.ts';
import type { ElfFile } from '../elf/elf-file.ts';
import { LodeError } from '../support/errors.ts';
import { aarch64 } from './aarch64.ts';
import type { Architecture } from './architecture.ts';
import { arm } from './arm.ts';
import { riscv } from './riscv.ts';
import { s390x } from './s390x.ts';
import { x86_64 } from './x86-64.ts';

const ARCHITECTURES: readonly Architecture[] = [x86_64, aarch64, s390x, ...riscv, ...arm];

/** The CPU of the programs that Lode can run itself, on this machine. */
export const hostArchitecture: Architecture | undefined =
  process.platform === 'linux' && process.arch === 'x64' ? x86_64 : undefined;

export function architectureOf(elf: ElfFile): Architecture {
  const { machine, wordSize, littleEndian, flags } = elf.header;
  const arch = ARCHITECTURES.find(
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
  return ARCHITECTURES.find(({ remote }) => remote.name.test(name));
}
