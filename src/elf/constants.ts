export const enum FileType {
  Relocatable = 1,
  Executable = 2,
  Shared = 3,
  Core = 4,
}

export const enum SectionType {
  SymbolTable = 2,
  RelocationsWithAddends = 4,
  Dynamic = 6,
  Note = 7,
  NoBits = 8,
  Relocations = 9,
  DynamicSymbols = 11,
  SymbolSectionIndexes = 18,
  GnuAttributes = 0x6ffffff5,
  ProcessorAttributes = 0x70000003,
}

export const enum SectionFlag {
  Write = 0x1,
  Alloc = 0x2,
  Execute = 0x4,
  ThreadLocal = 0x400,
  Compressed = 0x800,
}

export const enum SegmentType {
  Load = 1,
  Dynamic = 2,
  Interpreter = 3,
  Note = 4,
  ThreadLocal = 7,
  EhFrameHeader = 0x6474e550,
  SFrame = 0x6474e554,
}

export const enum SegmentFlag {
  Execute = 1,
  Write = 2,
  Read = 4,
}

export const enum Machine {
  I386 = 3,
  Mips = 8,
  PowerPc = 20,
  PowerPc64 = 21,
  S390 = 22,
  Arm = 40,
  X64 = 62,
  Aarch64 = 183,
  RiscV = 243,
  LoongArch = 258,
}

const MACHINE_NAMES: ReadonlyMap<number, string> = new Map([
  [Machine.I386, 'i386'],
  [Machine.Mips, 'MIPS'],
  [Machine.PowerPc, 'PowerPC'],
  [Machine.PowerPc64, 'PowerPC64'],
  [Machine.S390, 's390x'],
  [Machine.Arm, 'ARM'],
  [Machine.X64, 'x86-64'],
  [Machine.Aarch64, 'aarch64'],
  [Machine.RiscV, 'RISC-V'],
  [Machine.LoongArch, 'LoongArch'],
]);

export function machineName(machine: number): string {
  return MACHINE_NAMES.get(machine) ?? `ELF machine ${machine}`;
}
