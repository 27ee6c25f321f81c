import { FIRST_PRIVATE_REGISTER } from '../architecture.ts';

/** From the i386 psABI's "DWARF Register Number Mapping", which has none for the x87's tags. */
// prettier-ignore
export const I386_NUMBERS = {
  eax: 0, ecx: 1, edx: 2, ebx: 3, esp: 4, ebp: 5, esi: 6, edi: 7, eip: 8, eflags: 9, st0: 11, xmm0: 21,
  fctrl: 37, fstat: 38, mxcsr: 39, es: 40, cs: 41, ss: 42, ds: 43, fs: 44, gs: 45, fs_base: 93, gs_base: 94,
  ftag: FIRST_PRIVATE_REGISTER + 9,
};
