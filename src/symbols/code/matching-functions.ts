import { attempt } from '../../support/errors.ts';
import { finish } from '../../support/interruption/long-work.ts';
import type { Module } from '../module.ts';
import { demangle } from '../names/demangle.ts';
import { qualifiedName, splitName } from '../names/qualified-names.ts';
import type { Block } from './blocks.ts';
import { type CodeLocation, locationAt } from './code-locations.ts';
import { entryPlace } from './places.ts';

/** A symbol's name as the source has it, without parameters or a clone's suffix. */
export function sourceNameOf(symbol: string): string {
  return splitName(demangle(symbol.replace(/\.(?!\.)[a-z]\w*(\.\w+)*$/, ''))).components.join('::');
}

/** Rust's DWARF puts methods in `{impl#0}`; only the linkage name says which type that is. */
function namesOf({ entry }: Block): string[] {
  const isRust = entry.unit.language === 'rust' && entry.linkageName;
  return [qualifiedName(entry), ...(isRust ? [sourceNameOf(isRust)] : [])].filter(Boolean);
}

function* findMatchingFunctions(module: Module, pattern: RegExp, found: CodeLocation[]): Generator<void, void> {
  const { binary } = module;
  const { debugInfo } = binary;
  for (const unit of debugInfo?.compileUnits() ?? []) {
    const code = debugInfo?.codeOf(unit);
    for (const block of code?.allBlocks() ?? []) {
      const isMatch = block.kind !== 'lexical' && attempt(() => namesOf(block).some((name) => pattern.test(name)));
      const place = isMatch ? entryPlace(code!, block) : undefined;
      if (place) found.push({ module, address: module.relocate(place.address), place });
    }
    yield;
  }
  for (const { kind, name, address } of binary.symbols.all()) {
    const isBare = kind === 'function' && binary.isCode(address) && !debugInfo?.codeAt(address)?.blockAt(address);
    if (isBare && !name.includes('.cold') && pattern.test(sourceNameOf(name)))
      found.push(locationAt(module, module.relocate(address)));
    yield;
  }
}

/**
 * Gives every copy of a module's functions whose qualified names match. That reads all its units, so the result is a
 * search that can be left off and taken up again.
 */
export function matchingFunctions(module: Module, pattern: RegExp): () => CodeLocation[] {
  const found: CodeLocation[] = [];
  const steps = findMatchingFunctions(module, pattern, found);
  return () => {
    finish(steps);
    return found;
  };
}
