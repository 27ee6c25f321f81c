// Reads `std::type_info` as the Itanium C++ ABI lays it out (§2.9.5), which needs neither symbols nor debug info.
import { extend } from '../../arch/effects/effects.ts';
import { mangledTypeName } from '../../control/breakpoints/thrown-type.ts';
import type { Thread } from '../../control/thread.ts';
import { numberAt, wordAt } from '../reading.ts';

const SINGLE_BASE = 'N10__cxxabiv120__si_class_type_infoE';
const SEVERAL_BASES = 'N10__cxxabiv121__vmi_class_type_infoE';
const [IS_VIRTUAL, OFFSET_SHIFT] = [1n, 8n];
const MAX_BASES = 64n;
const MAX_DEPTH = 32;

/** Each direct base's type, and where that part of the object is. */
function basesOf(
  thread: Thread,
  info: bigint,
  object: bigint,
): [info: bigint | undefined, address: bigint | undefined][] {
  const { wordSize } = thread.space.arch;
  const kind = mangledTypeName(thread, wordAt(thread, wordAt(thread, info), -1));
  if (kind === SINGLE_BASE) return [[wordAt(thread, info, 2), object]];
  // Two 32-bit numbers, flags and a count, come before the pairs of words.
  const counted = info + BigInt(2 * wordSize + 4);
  const count = kind === SEVERAL_BASES ? (numberAt(thread, counted, 4) ?? 0n) : 0n;
  return Array.from({ length: count <= MAX_BASES ? Number(count) : 0 }, (_, index) => {
    const flags = extend(wordAt(thread, counted + 4n, 2 * index + 1) ?? 0n, wordSize, true);
    // A virtual base's offset is in the vtable.
    const offset =
      flags & IS_VIRTUAL
        ? wordAt(thread, (wordAt(thread, object) ?? 0n) + (flags >> OFFSET_SHIFT))
        : flags >> OFFSET_SHIFT;
    return [
      wordAt(thread, counted + 4n, 2 * index),
      offset === undefined ? undefined : object + extend(offset, wordSize, true),
    ];
  });
}

/** Where an object has a base class, by that class's mangled name. */
export function findBase(thread: Thread, info: bigint, object: bigint, wanted: string, depth = 0): bigint | undefined {
  if (mangledTypeName(thread, info) === wanted) return object;
  for (const [base, address] of depth < MAX_DEPTH ? basesOf(thread, info, object) : []) {
    const found = base && address ? findBase(thread, base, address, wanted, depth + 1) : undefined;
    if (found !== undefined) return found;
  }
  return undefined;
}
