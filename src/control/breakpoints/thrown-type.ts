import { readWord } from '../../arch/architecture.ts';
import { attempt } from '../../support/errors.ts';
import { readTerminated } from '../../support/memory.ts';
import { demangle } from '../../symbols/names/demangle.ts';
import type { Thread } from '../thread.ts';

const MAX_TYPE_NAME_BYTES = 4096;

/** The type of the C++ exception, for a thread at the first instruction of `__cxa_throw(object, type_info, …)`. */
export function thrownType(thread: Thread): string | undefined {
  const { space, memory } = thread;
  const { arch } = space;
  if (space.label(thread.pc) !== '__cxa_throw') return undefined;
  return attempt(() => {
    // A `std::type_info` is a vtable pointer and then the mangled name, which a `*` marks as local to a file.
    const name = readWord(arch, memory, thread.register(arch.argumentRegisters[1]) + BigInt(arch.wordSize));
    const mangled = readTerminated(memory, name, MAX_TYPE_NAME_BYTES).toString().replace(/^\*/, '');
    return demangle(`_ZTS${mangled}`).replace(/^typeinfo name for /, '');
  });
}
