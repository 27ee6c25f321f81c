// The names that the ELF specification and readelf give numbers.
import { Machine } from '../../elf/constants.ts';
import { namer } from './part.ts';

export const fileTypeName = namer('NONE REL EXEC DYN CORE');
export const symbolTypeName = namer('NOTYPE OBJECT FUNC SECTION FILE COMMON TLS 10: IFUNC');
export const bindingName = namer('LOCAL GLOBAL WEAK 10: UNIQUE');
export const visibilityName = namer('DEFAULT INTERNAL HIDDEN PROTECTED');
export const specialSectionName = namer('UND 0xfff1: ABS COM');

const SECTION_TYPES = `NULL PROGBITS SYMTAB STRTAB RELA HASH DYNAMIC NOTE NOBITS REL SHLIB DYNSYM 14: INIT_ARRAY FINI_ARRAY
  PREINIT_ARRAY GROUP SYMTAB_SHNDX RELR 0x6fff4c03: LLVM_ADDRSIG 0x6ffffff4: GNU_SFRAME GNU_ATTRIBUTES GNU_HASH GNU_LIBLIST
  0x6ffffffd: VERDEF VERNEED VERSYM`;
const SEGMENT_TYPES =
  'NULL LOAD DYNAMIC INTERP NOTE SHLIB PHDR TLS 0x6474e550: GNU_EH_FRAME GNU_STACK GNU_RELRO GNU_PROPERTY GNU_SFRAME';
const DYNAMIC_TAGS = `NULL NEEDED PLTRELSZ PLTGOT HASH STRTAB SYMTAB RELA RELASZ RELAENT STRSZ SYMENT INIT FINI SONAME RPATH
  SYMBOLIC REL RELSZ RELENT PLTREL DEBUG TEXTREL JMPREL BIND_NOW INIT_ARRAY FINI_ARRAY INIT_ARRAYSZ FINI_ARRAYSZ RUNPATH FLAGS
  32: PREINIT_ARRAY PREINIT_ARRAYSZ SYMTAB_SHNDX RELRSZ RELR RELRENT 0x6ffffef5: GNU_HASH TLSDESC_PLT TLSDESC_GOT
  0x6ffffff0: VERSYM 0x6ffffff9: RELACOUNT RELCOUNT FLAGS_1 VERDEF VERDEFNUM VERNEED VERNEEDNUM`;

type Namers = Readonly<Record<'section' | 'segment' | 'dynamic', (value: number) => string>>;

const PROCESSOR_NAMES: ReadonlyMap<Machine, readonly [section: string, segment: string, dynamic: string]> = new Map([
  [Machine.X64, ['- X86_64_UNWIND', '', '']],
  [Machine.Arm, ['- ARM_EXIDX ARM_PREEMPTMAP ARM_ATTRIBUTES', '- EXIDX', '']],
  [Machine.Aarch64, ['- - - AARCH64_ATTRIBUTES', '', '- AARCH64_BTI_PLT - AARCH64_PAC_PLT - AARCH64_VARIANT_PCS']],
  [Machine.RiscV, ['- - - RISCV_ATTRIBUTES', '- - - RISCV_ATTRIBUTES', '- RISCV_VARIANT_CC']],
]);

export function typeNames(machine: Machine): Namers {
  const own = PROCESSOR_NAMES.get(machine) ?? ['', '', ''];
  const [section, segment, dynamic] = [SECTION_TYPES, SEGMENT_TYPES, DYNAMIC_TAGS].map((common, index) =>
    namer(`${common} 0x70000000: ${own[index]}`),
  );
  return { section, segment, dynamic };
}

// prettier-ignore
const SECTION_FLAGS = Object.entries({ W: 1, A: 2, X: 4, M: 0x10, S: 0x20, I: 0x40, L: 0x80, O: 0x100, G: 0x200, T: 0x400, C: 0x800, R: 0x200000, E: 0x80000000 });

export function sectionFlagLetters(flags: number): string {
  return SECTION_FLAGS.map(([letter, bit]) => (flags & bit ? letter : '')).join('');
}

const coreNoteName = namer(
  '- PRSTATUS FPREGSET PRPSINFO - - AUXV 0x200: 386_TLS - X86_XSTATE 0x401: ARM_TLS 0x46494c45: FILE 0x46e62b7f: PRXFPREG 0x53494749: SIGINFO',
  'NT_',
);
const NOTE_NAMES: ReadonlyMap<string, (type: number) => string> = new Map([
  ['GNU', namer('- ABI_TAG HWCAP BUILD_ID GOLD_VERSION PROPERTY_TYPE_0', 'NT_GNU_')],
  ['stapsdt', namer('3: STAPSDT', 'NT_')],
  ['FDO', namer('0xcafe1a7e: FDO_PACKAGING_METADATA')],
  ['CORE', coreNoteName],
  ['LINUX', coreNoteName],
]);

export function noteName(owner: string, type: number): string {
  return (NOTE_NAMES.get(owner) ?? namer(''))(type);
}
