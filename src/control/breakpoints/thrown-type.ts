import { entryArgument, readWord } from '../../arch/architecture.ts';
import { attempt } from '../../support/errors.ts';
import { readTerminated } from '../../support/memory.ts';
import { demangle } from '../../symbols/names/demangle.ts';
import type { Thread } from '../thread.ts';

const MAX_TYPE_NAME_BYTES = 4096;

/** A `std::type_info` is a vtable pointer and then the mangled name, which a `*` marks as local to a file. */
export function mangledTypeName({ space: { arch }, memory }: Thread, info: bigint | undefined): string | undefined {
  if (!info) return undefined;
  return attempt(() => {
    const name = readWord(arch, memory, info + BigInt(arch.wordSize));
    return readTerminated(memory, name, MAX_TYPE_NAME_BYTES).toString().replace(/^\*/, '');
  });
}

export function typeInfoName(thread: Thread, info: bigint | undefined): string | undefined {
  const mangled = mangledTypeName(thread, info);
  const name = mangled && demangle(`_ZTS${mangled}`);
  return name && !name.startsWith('_ZTS') ? name.replace(/^typeinfo name for /, '') : undefined;
}

/** The type of the C++ exception, for a thread at the first instruction of `__cxa_throw(object, type_info, …)`. */
export function thrownType(thread: Thread): string | undefined {
  const { space } = thread;
  if (space.label(thread.pc) !== '__cxa_throw') return undefined;
  return typeInfoName(
    thread,
    attempt(() => entryArgument(thread, 1)),
  );
}
