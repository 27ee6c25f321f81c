// The linker can drop an unused variable and leave its entry, which then places it at or near address 0.
import { At } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { decodeOperations, Op } from '../../dwarf/expressions/operations.ts';
import { SectionFlag } from '../../elf/constants.ts';
import { cached } from '../../support/cache.ts';
import { attempt } from '../../support/errors.ts';
import type { Module } from '../../symbols/module.ts';
import { failingStorage, OptimizedOutError } from '../storage.ts';
import { Value } from '../value.ts';

const verdicts = new WeakMap<Entry, boolean>();

function examine({ binary }: Module, entry: Entry): boolean {
  const holder = entry.holderOf(At.Location);
  const expression = holder?.block(At.Location);
  const operations = expression ? decodeOperations(expression, holder!.unit.header) : [];
  if (operations.length === 0) return false;
  const [{ op, operand, index }] = operations;
  const isThreadLocal = operations.length === 2 && operations[1].op === Op.FormTlsAddress;
  const isIndexed = op === Op.Addrx || op === Op.Constx;
  if (!isThreadLocal && (operations.length > 1 || !(op === Op.Addr || isIndexed))) return false;
  const address = isIndexed ? holder!.unit.addressAt(index) : operand;
  const isLoaded = binary.elf
    .sections()
    .some(
      (section) =>
        section.flags & SectionFlag.Alloc &&
        section.address <= address &&
        address <= section.address + BigInt(section.size),
    );
  if (address !== 0n && (isLoaded || isThreadLocal)) return false;
  // Firmware does keep things at 0 and outside its sections, and the first thread-local is at 0. These have symbols.
  const name = entry.linkageName ?? entry.name ?? '';
  const symbols = binary.symbols.mentioning(name);
  const hasSymbolTable = binary.symbols !== binary.ownSymbols() || binary.elf.sectionsNamed('.symtab').length > 0;
  return !symbols.some((symbol) => symbol.address === address) && (hasSymbolTable || !isThreadLocal);
}

export function wasDropped(module: Module, entry: Entry): boolean {
  return cached(verdicts, entry, () => attempt(() => examine(module, entry)) ?? false);
}

/** `value` is what the entry's location leads to. */
export function unlessDropped(value: Value, module: Module, entry: Entry): Value {
  if (!wasDropped(module, entry)) return value;
  const error = new OptimizedOutError(() => 'the linker dropped it, since nothing uses it');
  return new Value(value.program, value.type, failingStorage(error));
}
