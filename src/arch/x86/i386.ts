import { Machine } from '../../elf/constants.ts';
import { lazy } from '../../support/cache.ts';
import { type Architecture, FIRST_PRIVATE_REGISTER, NoteType, type RegisterInfo, slots } from '../architecture.ts';
import { familyFacts, floatUnits, FXSAVE_BYTES, namesOf, withFlagNames, X86_STUBS } from './family.ts';
import { i386Calls } from './i386-calls.ts';
import { I386_NUMBERS as NUMBERS } from './i386-numbers.ts';
import { pcThunkRegister } from './pc-thunks.ts';

const GENERAL = 'eax ecx edx ebx esp ebp esi edi eip eflags cs ss ds es fs gs'.split(' ');
const USER_REGS = 'ebx ecx edx esi edi ebp eax ds es fs gs orig_eax eip cs eflags esp ss'.split(' ');
const SIGCONTEXT = '- - - - edi esi ebp esp ebx edx ecx eax - - eip - eflags'.split(' ');
/** Past the handler's three arguments, the `siginfo_t` and the start of the `ucontext_t`. */
const RT_SIGCONTEXT_OFFSET = 12 + 128 + 20;
const FSAVE = { bytes: 108, stackOffset: 28 };
/** Linux's `struct user_desc` begins with its number in the descriptor table, and then its base. */
const DESCRIPTOR = { bytes: 16, baseOffset: 4, count: 3 };

/** The base of the segment that a register selects among the thread's own. Bit 2 would mean a table of the process's. */
function segmentBase(segment: 'fs' | 'gs'): (descriptors: Buffer, general: Buffer) => Buffer | undefined {
  return (descriptors, general) => {
    const selector = general.readUInt16LE(USER_REGS.indexOf(segment) * 4) >> 2;
    if (selector === 0) return Buffer.alloc(4);
    for (let at = 0; at + DESCRIPTOR.bytes <= descriptors.length; at += DESCRIPTOR.bytes)
      if (descriptors.readUInt32LE(at) * 2 === selector)
        return descriptors.subarray(at + DESCRIPTOR.baseOffset).subarray(0, 4);
    return undefined;
  };
}

function describe(): Architecture {
  const units = floatUnits(8, NUMBERS);
  const words = (names: readonly string[], group: string): RegisterInfo[] =>
    names.map((name) => ({ name, number: NUMBERS[name as keyof typeof NUMBERS], size: 4, group }));
  const controls = words(['fctrl', 'fstat', 'ftag'], 'float').map((each): RegisterInfo => ({
    ...each,
    size: 2,
    holds: 'bits',
  }));
  const registers: RegisterInfo[] = [
    ...words([...GENERAL, 'fs_base', 'gs_base'], 'general').map(withFlagNames),
    ...units.registers.toSpliced(8, 0, ...controls),
    { name: 'orig_eax', number: FIRST_PRIVATE_REGISTER, size: 4, group: 'system' },
  ];
  const trampoline = (code: string, offset: number): NonNullable<Architecture['signalTrampolines']>[number] => ({
    code: Buffer.from(code, 'hex'),
    savedRegisters: new Map(slots(registers, SIGCONTEXT, offset, 4)),
  });
  return {
    ...familyFacts(4),
    name: 'i386',
    machine: Machine.I386,
    scalarAlignment: 4,
    registers,
    aliases: units.aliases,
    upperHalves: units.upperHalves,
    pc: NUMBERS.eip,
    sp: NUMBERS.esp,
    fp: NUMBERS.ebp,
    gotRegister: NUMBERS.ebx,
    ownAddressRegister: pcThunkRegister,
    preserved: new Set(
      (['ebx', 'ebp', 'esi', 'edi', 'cs', 'ss', 'ds', 'es', 'fs', 'gs', 'fs_base', 'gs_base'] as const).map(
        (name) => NUMBERS[name],
      ),
    ),
    argumentRegisters: [],
    calls: i386Calls,
    signalTrampolines: [
      // pop %eax; mov $SYS_sigreturn, %eax; int $0x80
      trampoline('58b877000000cd80', 4),
      trampoline('b877000000cd80', 0),
      // mov $SYS_rt_sigreturn, %eax; int $0x80
      trampoline('b8ad000000cd80', RT_SIGCONTEXT_OFFSET),
    ],
    systemCall: Buffer.from([0xcd, 0x80]),
    // The vDSO's `sysenter` and `syscall`.
    fastSystemCalls: [Buffer.from([0x0f, 0x34]), Buffer.from([0x0f, 0x05])],
    remote: {
      ...X86_STUBS,
      name: /^i386(:intel)?$/,
      defaultLayout: [...GENERAL.map((name) => [name, 4] as const), ...units.stubLayout, ['orig_eax', 4]],
    },
    registerSets: [
      { noteType: NoteType.Status, size: USER_REGS.length * 4, layout: new Map(slots(registers, USER_REGS, 0, 4)) },
      {
        noteType: NoteType.FloatRegisters,
        size: FSAVE.bytes,
        layout: new Map([
          ...slots(registers, namesOf(controls), 0, 4),
          ...slots(registers, namesOf(units.registers.slice(0, 8)), FSAVE.stackOffset, 10),
        ]),
      },
      { noteType: NoteType.I386Fxsave, size: FXSAVE_BYTES, layout: new Map(units.inFxsave) },
      {
        noteType: NoteType.X86Extended,
        size: units.xsaveBytes,
        layout: new Map([...units.inFxsave, ...units.afterFxsave]),
        isExtension: true,
      },
      {
        noteType: NoteType.I386Segments,
        size: DESCRIPTOR.bytes * DESCRIPTOR.count,
        layout: new Map(),
        derived: new Map([
          [NUMBERS.fs_base, segmentBase('fs')],
          [NUMBERS.gs_base, segmentBase('gs')],
        ]),
        isExtension: true,
      },
    ],
    threadLocal: {
      threadPointer: (read) => read(NUMBERS.gs_base),
      blocksBelow: true,
      headerSize: 0n,
      vectorOffset: 4n,
    },
  };
}

export const i386 = lazy(describe);
