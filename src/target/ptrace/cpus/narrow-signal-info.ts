import { FAULT_SIGNALS, linuxSignalName, SI_KERNEL } from '../../signals.ts';

const [WIDE_START, NARROW_START] = [16, 12];
const SI_SIGIO = -5;

/** The sizes that the members of `siginfo_t`'s union have in a 64-bit program. The code and the signal choose among them. */
function memberSizes(signal: string, code: number): readonly number[] {
  const isFromKernel = code > 0 && code < SI_KERNEL;
  if (isFromKernel && signal === 'SIGCHLD') return [4, 4, 4, 8, 8];
  if (isFromKernel && signal === 'SIGSYS') return [8, 4, 4];
  if (isFromKernel && FAULT_SIGNALS.includes(signal)) return [8];
  return isFromKernel || code === SI_SIGIO ? [8, 4] : [4, 4, 8];
}

/** What a 32-bit program would get, for the `siginfo_t` that ptrace gives a 64-bit Lode. */
export function narrowSignalInfo(wide: Buffer): Buffer {
  const narrow = Buffer.concat([wide.subarray(0, NARROW_START)], wide.length);
  let from = WIDE_START;
  for (const [index, size] of memberSizes(linuxSignalName(wide.readInt32LE()), wide.readInt32LE(8)).entries()) {
    from = Math.ceil(from / size) * size;
    wide.copy(narrow, NARROW_START + 4 * index, from, from + 4);
    from += size;
  }
  return narrow;
}
