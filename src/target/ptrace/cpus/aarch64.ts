import { architectureCalled } from '../../../arch/known.ts';
import { Request, system } from '../system-calls.ts';
import { Aarch64CallState } from './aarch64-call-state.ts';
import { aarch64DebugRegisters } from './aarch64-debug-registers.ts';
import type { KernelAbi } from './kernel-abi.ts';

const TRAP_BRKPT = 1;
/** `struct user_gcs`, whose first bit says that the guarded control stack is on. */
const [NT_ARM_GCS, GCS_BYTES] = [0x410, 24];

function hasShadowStack(thread: number): boolean {
  const state = Buffer.alloc(GCS_BYTES);
  return system().ptrace(Request.GetRegisterSet, thread, NT_ARM_GCS, state) > 0 && (state[0] & 1) === 1;
}

export const aarch64Abi = (): KernelAbi => ({
  arch: architectureCalled('aarch64')!,
  registers: { nextCall: 'x8', currentCall: 'x8', result: 'x0', args: ['x0', 'x1', 'x2', 'x3', 'x4', 'x5'] },
  callState: (thread) => new Aarch64CallState(thread),
  trapCode: TRAP_BRKPT,
  pauses: ['00003ed4', '000020d4'].map((code) => Buffer.from(code, 'hex')), // brk #0xf000; brk #0
  auditArch: 0xc00000b7,
  debugRegisters: aarch64DebugRegisters,
  hasShadowStack,
});
