import type { Architecture } from '../../arch/architecture.ts';
import { attempt } from '../../support/errors.ts';
import type { Memory } from '../../support/memory.ts';
import type { MemoryArea } from '../system-facts.ts';

/** A system call instruction among the program's code, with which a thread can make calls for Lode. */
export function findSystemCall(arch: Architecture, memory: Memory, areas: readonly MemoryArea[]): bigint | undefined {
  const vdso = areas.filter(({ name }) => name === '[vdso]');
  for (const { start, end } of [...vdso, ...areas.filter(({ permissions }) => permissions[2] === 'x')]) {
    const index = attempt(() => memory.read(start, Number(end - start)).indexOf(arch.systemCall)) ?? -1;
    if (index >= 0) return start + BigInt(index);
  }
  return undefined;
}
