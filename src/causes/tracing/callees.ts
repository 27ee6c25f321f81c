import type { Thread } from '../../control/thread.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { demangle } from '../../symbols/names/demangle.ts';
import { qualifiedName } from '../../symbols/names/qualified-names.ts';
import { addressOfSymbol, wordAt } from '../reading.ts';
import type { Step } from './function-code.ts';

export interface Callee {
  /** Without parameters. */
  readonly name: string;
  /** Past any PLT entry. Absent where the loader chooses among several versions. */
  readonly address: bigint | undefined;
  readonly entry: Entry | undefined;
}

const PLT = '@plt';

/** The function that a call or jump goes to, where the code alone says. */
export function calleeOf(
  thread: Thread,
  { target, targetSlot }: Pick<Step, 'target' | 'targetSlot'>,
): Callee | undefined {
  const { space } = thread;
  const first = target ?? (isLinkersSlot(thread, targetSlot) ? wordAt(thread, targetSlot) : undefined);
  const symbol = first === undefined ? undefined : space.moduleAt(first)?.symbolAt(first);
  if (first === undefined || !symbol || symbol.address !== first) return undefined;
  const name = symbol.name.replace(PLT, '');
  const found = symbol.name.endsWith(PLT) ? addressOfSymbol(space, name) : first;
  const module = found === undefined ? undefined : space.moduleAt(found);
  const address = found !== undefined && module?.symbolAt(found)?.kind === 'resolver' ? undefined : found;
  const hasInfo = module && address !== undefined && !module.isSystemLibrary;
  const entry = hasInfo ? module.codeAt(address)?.blockAt(module.linkAddress(address))?.function.entry : undefined;
  return { name: (entry && qualifiedName(entry)) || demangle(name).replace(/\(.*/s, ''), address, entry };
}

/** A slot of the GOT, unlike a variable, is no symbol's and never changes. */
function isLinkersSlot({ space }: Thread, slot: bigint | undefined): boolean {
  const module = slot === undefined ? undefined : space.moduleAt(slot);
  if (!module || slot === undefined) return false;
  const linked = module.linkAddress(slot);
  return module.binary.elf
    .sections()
    .some(({ name, address, size }) => name.startsWith('.got') && address <= linked && linked < address + BigInt(size));
}
