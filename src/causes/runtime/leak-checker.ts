import { mayHaveSanitizer } from '../../control/breakpoints/sanitizer-hooks.ts';
import { attempt } from '../../support/errors.ts';
import type { Binary } from '../../symbols/binary.ts';

const LEAK_CHECKING_LIBRARY = /lib(a|l|hwa)san\.so|libclang_rt\.(a|hwa)san/;
const OPTIONS = ['ASAN_OPTIONS', 'HWASAN_OPTIONS', 'LSAN_OPTIONS'];

function hasLeakChecker(program: Binary): boolean {
  const linked = attempt(() => program.elf.readNamed('.dynstr')?.bytes.toString('latin1')) ?? '';
  return LEAK_CHECKING_LIBRARY.test(linked) || program.ownSymbols().named('__lsan_do_leak_check').length > 0;
}

/**
 * LeakSanitizer stops a program's threads with ptrace, which fails under a debugger and makes a correct program exit
 * with an error. Gives the value of LSAN_OPTIONS that turns it off, if the program has it and the user has not chosen.
 */
export function leakCheckerOff(program: Binary, variable: (name: string) => string | undefined): string | undefined {
  const isPresent =
    LEAK_CHECKING_LIBRARY.test(variable('LD_PRELOAD') ?? '') || (mayHaveSanitizer(program) && hasLeakChecker(program));
  if (!isPresent || OPTIONS.some((name) => /\b(detect_leaks|leak_check_at_exit)=/.test(variable(name) ?? '')))
    return undefined;
  return [variable('LSAN_OPTIONS'), 'detect_leaks=0'].filter(Boolean).join(':');
}
