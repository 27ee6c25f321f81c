// What an object's code and run-time tables say about it, where its type has been erased.
import { constants } from 'node:os';
import { readWord } from '../../arch/architecture.ts';
import { Tag } from '../../dwarf/constants.ts';
import { readTerminated } from '../../support/memory.ts';
import { demangle } from '../../symbols/names/demangle.ts';
import type { Type } from '../../symbols/types/types.ts';
import type { Value } from '../../values/value.ts';

const MAX_NAME_BYTES = 4096;

export function wordAt({ program: { space, memory } }: Value, address: bigint, index = 0): bigint {
  return readWord(space.arch, memory, BigInt.asUintN(64, address + BigInt(index * space.arch.wordSize)));
}

/** The class that the function at an address is a member of. */
export function classOfCode({ program: { space } }: Value, pointer: bigint): Type | undefined {
  const address = space.arch.codeAddress(pointer);
  const module = space.moduleAt(address);
  const func = module?.codeAt(address)?.blockAt(module.linkAddress(address))?.function;
  const owner = func?.entry.lineage().at(-1)?.parent;
  return owner?.tag === Tag.StructureType || owner?.tag === Tag.ClassType ? space.types.read(owner) : undefined;
}

/** A polymorphic object's class, from its `type_info` (Itanium C++ ABI §2.9.5), which a stripped library has too. */
export function runtimeClassName(like: Value, object: bigint): string | undefined {
  const typeInfo = wordAt(like, wordAt(like, object), -1);
  if (typeInfo === 0n) return undefined;
  const mangled = readTerminated(like.program.memory, wordAt(like, typeInfo, 1), MAX_NAME_BYTES).toString();
  // A star marks a name that is not unique in the program.
  return /^typeinfo name for (.*)/.exec(demangle(`_ZTS${mangled.replace(/^\*/, '')}`))?.[1];
}

/** Every system numbers its errors alike up to ERANGE, except for this one. */
const [LAST_COMMON_ERROR, EAGAIN] = [34, 11];

/** Such as `ENOENT`, where the program's numbers are sure to be this machine's. */
export function errorName({ program: { space } }: Value, code: number): string | undefined {
  const areBothLinux = process.platform === 'linux' && space.modules.some(({ role }) => role === 'loader');
  if (!areBothLinux && (code > LAST_COMMON_ERROR || code === EAGAIN)) return undefined;
  return Object.entries(constants.errno).find(([, number]) => number === code)?.[0];
}
