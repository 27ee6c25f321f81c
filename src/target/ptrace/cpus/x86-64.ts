import { x86_64 } from '../../../arch/x86/x86-64.ts';
import { SI_KERNEL } from '../../signals.ts';
import { statusField } from '../proc-files.ts';
import type { KernelAbi } from './kernel-abi.ts';
import { x86DebugRegisters } from './x86-debug-registers.ts';

export const x86_64Abi: KernelAbi = {
  arch: x86_64,
  registers: {
    nextCall: 'rax',
    currentCall: 'orig_rax',
    result: 'rax',
    args: ['rdi', 'rsi', 'rdx', 'r10', 'r8', 'r9'],
  },
  trapCode: SI_KERNEL,
  auditArch: 0xc000003e,
  debugRegisters: x86DebugRegisters(8),
  hasShadowStack: (thread) => statusField(thread, 'x86_Thread_features')?.includes('shstk') ?? false,
};
