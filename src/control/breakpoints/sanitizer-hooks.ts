// Every sanitizer calls a function of a known name once it has written a report, with the faulty code still on the stack.
import { basename } from 'node:path';
import { entryArgument } from '../../arch/architecture.ts';
import { attempt } from '../../support/errors.ts';
import { readTerminated } from '../../support/memory.ts';
import type { Binary } from '../../symbols/binary.ts';
import type { CodeLocation } from '../../symbols/code/code-locations.ts';
import type { Module } from '../../symbols/module.ts';
import type { Thread } from '../thread.ts';
import { Breakpoint } from './breakpoint.ts';

const HOOKS = { summary: '__sanitizer_report_error_summary', 'undefined behaviour': '__ubsan_on_report' };
const QUICKLY_SEARCHED_BYTES = 2 ** 21;
const RUNTIME_LIBRARY = /^lib((a|hwa|l|t|ub)san\.so|clang_rt\.)/;
/** Its reports have a hook of their own, since it leaves out the summary unless it is asked for one. */
const UNDEFINED_BEHAVIOUR_SUMMARY = 'SUMMARY: UndefinedBehaviorSanitizer';

/** Spares a large program the search of its symbols: most runtimes start from .preinit_array, and clang's are exported. */
export function mayHaveSanitizer({ elf }: Binary): boolean {
  const mayHave = (): boolean | undefined =>
    (elf.section('.strtab')?.size ?? 0) < QUICKLY_SEARCHED_BYTES ||
    elf.section('.preinit_array') !== undefined ||
    elf.readNamed('.dynstr')?.bytes.includes(HOOKS.summary);
  return attempt(mayHave) ?? false;
}

function addressesOf(module: Module, name: string): bigint[] {
  return module.binary
    .ownSymbols()
    .named(name)
    .map(({ address }) => module.relocate(address));
}

export function sanitizerHooks(module: Module): CodeLocation[] {
  const isLikely =
    module.role === 'program' ? mayHaveSanitizer(module.binary) : RUNTIME_LIBRARY.test(basename(module.path));
  const addresses = isLikely ? Object.values(HOOKS).flatMap((name) => addressesOf(module, name)) : [];
  return addresses.map((address) => ({ module, address, place: undefined }));
}

export function sanitizerHookAt({ space, pc }: Thread): keyof typeof HOOKS {
  const module = space.moduleAt(pc);
  return module && addressesOf(module, HOOKS.summary).includes(pc) ? 'summary' : 'undefined behaviour';
}

/** Whether a thread at a hook has a report that has not stopped it before. */
function isNewReport(thread: Thread): boolean {
  if (sanitizerHookAt(thread) !== 'summary') return true;
  const summary = attempt(() => entryArgument(thread, 0)) ?? 0n;
  return (
    attempt(() => readTerminated(thread.memory, summary, UNDEFINED_BEHAVIOUR_SUMMARY.length).toString()) !==
    UNDEFINED_BEHAVIOUR_SUMMARY
  );
}

/** Stops at every report, unless the user has turned that off. */
export function sanitizerCatchpoint(): Breakpoint {
  const decide = (thread: Thread): boolean => thread.inferior.settings.stopsAtSanitizers && isNewReport(thread);
  return new Breakpoint(0, { kind: 'catch', event: 'sanitizer' }, { decide });
}
