import { attempt } from '../../support/errors.ts';
import { checkInterrupt } from '../../support/interruption/interruption.ts';
import type { AddressSpace } from '../address-space.ts';
import { demangle } from './demangle.ts';
import { qualifiedName } from './qualified-names.ts';

/** The functions, inlined ones too, of the program and the user's own libraries whose names match. Sorted. */
export function functionNames(space: AddressSpace, pattern: RegExp): string[] {
  const names = new Set<string>();
  for (const { binary } of space.modules.filter((module) => !module.isSystemLibrary)) {
    const { debugInfo } = binary;
    for (const unit of debugInfo?.compileUnits() ?? []) {
      checkInterrupt();
      for (const { kind, entry } of debugInfo?.codeOf(unit)?.allBlocks() ?? [])
        if (kind !== 'lexical') names.add(attempt(() => qualifiedName(entry)) ?? '');
    }
    for (const { kind, name, address } of binary.symbols.all()) {
      checkInterrupt();
      if (kind === 'function' && !debugInfo?.codeAt(address)?.blockAt(address))
        names.add(demangle(name.replace(/\..*/s, '')));
    }
  }
  return [...names].filter((name) => name !== '' && pattern.test(name)).sort();
}
