// An `impl` that is unused, or that the optimiser folded away, leaves nothing in the debug info. The sources still show it.
import { cached } from '../../../support/cache.ts';
import { sourceFacts } from '../../../symbols/files/source-facts.ts';
import type { Module } from '../../../symbols/module.ts';

const DECLARATION = /\b(?:struct|enum)\s+(\w+)/g;
const COMPARISON =
  /\bimpl\b[^{;]{0,200}?\b(PartialEq|PartialOrd)(?:<(?:Self|[\w:]*\b(\w+)[^{;]{0,60}?)>)?\s+for\s+(?:\w+::)*(\w+)/g;

const surveys = new WeakMap<Module, ReadonlySet<string>>();

const surveyFile = sourceFacts((text) => [
  ...[...text.matchAll(DECLARATION)].map(([, name]) => name),
  ...[...text.matchAll(COMPARISON)].flatMap(([, trait, other, name]) =>
    !other || other === name ? `${trait} ${name}` : [],
  ),
]);

/** Holds `Point` for each type that is declared, and `PartialEq Point` for each comparison with itself that is written out. */
export function surveyOf(module: Module): ReadonlySet<string> {
  return cached(surveys, module, () => {
    const files = new Map(module.binary.debugInfo?.sourceFiles().map((file) => [file.path, file]));
    return new Set([...files.values()].flatMap((file) => (file.path.endsWith('.rs') ? surveyFile(file, module) : [])));
  });
}
