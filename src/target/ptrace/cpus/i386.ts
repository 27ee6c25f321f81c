import { readWord } from '../../../arch/architecture.ts';
import { i386 } from '../../../arch/x86/i386.ts';
import { lazy } from '../../../support/cache.ts';
import { SI_KERNEL } from '../../signals.ts';
import { Call, type KernelAbi, type Multiplexed } from './kernel-abi.ts';
import { x86DebugRegisters } from './x86-debug-registers.ts';

/** By `socketcall`'s first argument, with how many arguments its second points to. `send` and `recv` lack the last two. */
// prettier-ignore
const SOCKET_CALLS: Readonly<Record<number, readonly [Call, number] | undefined>> = {
  3: [Call.Connect, 3], 5: [Call.Accept4, 3], 9: [Call.Sendto, 4], 10: [Call.Recvfrom, 4], 11: [Call.Sendto, 6],
  12: [Call.Recvfrom, 6], 16: [Call.Sendmsg, 3], 17: [Call.Recvmsg, 3], 18: [Call.Accept4, 4], 19: [Call.Recvmmsg, 5],
  20: [Call.Sendmmsg, 4],
};
const [SEMOP, SEMTIMEDOP] = [1n, 4n];
/** What `__kernel_vsyscall` has pushed when it enters the kernel. */
const VDSO_FRAME_BYTES = 12n;

function multiplexed(name: string, args: readonly bigint[]): Multiplexed | undefined {
  if (name === 'ipc') {
    const [operation, set, count, , operations, timeout] = args;
    if (operation !== SEMOP && operation !== SEMTIMEDOP) return { kind: name as Call };
    const kind = operation === SEMOP ? Call.Semop : Call.Semtimedop;
    return { kind, args: () => [set, operations, count, timeout] };
  }
  if (name !== 'socketcall') return undefined;
  const [kind = name as Call, count = 0] = SOCKET_CALLS[Number(args[0])] ?? [];
  return {
    kind,
    args: (memory) =>
      Array.from({ length: 6 }, (_, at) => (at < count ? readWord(i386(), memory, args[1] + BigInt(4 * at)) : 0n)),
  };
}

/** A 32-bit program under a 64-bit kernel, which gives its register sets as a 32-bit kernel would. */
export const i386Abi = lazy((): KernelAbi => ({
  arch: i386(),
  registers: {
    nextCall: 'eax',
    currentCall: 'orig_eax',
    result: 'eax',
    args: ['ebx', 'ecx', 'edx', 'esi', 'edi', 'ebp'],
  },
  // prettier-ignore
  synonyms: {
      mmap2: Call.Mmap, sendfile64: Call.Sendfile, sigreturn: Call.Sigreturn, clock_nanosleep_time64: Call.ClockNanosleep,
      futex_time64: Call.Futex, io_pgetevents_time64: Call.IoPgetevents, pselect6_time64: Call.Pselect,
      recvmmsg_time64: Call.Recvmmsg, rt_sigtimedwait_time64: Call.Sigtimedwait, semtimedop_time64: Call.Semtimedop,
    },
  multiplexed,
  vdsoEntry: {
    // mov %esp, %ebp; sysenter. AMD's is mov %ecx, %ebp; syscall.
    fastPaths: ['89e50f34', '89cd0f05'].map((code) => Buffer.from(code, 'hex')),
    returnAddressOffset: VDSO_FRAME_BYTES,
  },
  trapCode: SI_KERNEL,
  auditArch: 0x40000003,
  debugRegisters: x86DebugRegisters(4),
  hasShadowStack: () => false,
}));
