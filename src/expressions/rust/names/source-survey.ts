// An `impl` that is unused, or that the optimiser folded away, leaves nothing in the debug info. The sources still show it.
import { cached } from '../../../support/cache.ts';
import { attempt } from '../../../support/errors.ts';
import { isFile, readTextFile } from '../../../support/files.ts';
import type { Module } from '../../../symbols/module.ts';

const DECLARATION = /\b(?:struct|enum)\s+(\w+)/g;
const COMPARISON =
  /\bimpl\b[^{;]{0,200}?\b(PartialEq|PartialOrd)(?:<(?:Self|[\w:]*\b(\w+)[^{;]{0,60}?)>)?\s+for\s+(?:\w+::)*(\w+)/g;

const surveys = new WeakMap<Module, ReadonlySet<string>>();

/** Holds `Point` for each type that is declared, and `PartialEq Point` for each comparison with itself that is written out. */
export function surveyOf(module: Module): ReadonlySet<string> {
  return cached(surveys, module, () => {
    const found = new Set<string>();
    for (const path of new Set(module.binary.debugInfo?.sourceFiles().map((file) => file.path))) {
      const text = (path.endsWith('.rs') && isFile(path) && attempt(() => readTextFile(path))) || '';
      for (const [, name] of text.matchAll(DECLARATION)) found.add(name);
      for (const [, trait, other, name] of text.matchAll(COMPARISON))
        if (!other || other === name) found.add(`${trait} ${name}`);
    }
    return found;
  });
}
