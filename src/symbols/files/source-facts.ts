// A few facts are in no debug info, and are read from the source: wherever the user has said that it is now.
import { statSync } from 'node:fs';
import type { SourceFile } from '../../dwarf/line-header.ts';
import { attempt, quietly } from '../../support/errors.ts';
import { readTextFile } from '../../support/files.ts';
import type { Module } from '../module.ts';

const MAX_SOURCE_BYTES = 2 ** 24;

function textOf(path: string): string {
  const stats = quietly(() => statSync(path));
  return (stats?.isFile() && stats.size < MAX_SOURCE_BYTES && attempt(() => readTextFile(path))) || '';
}

/** Makes a reader that keeps what `derive` says of each file. A file that cannot be read has no text. */
export function sourceFacts<T>(derive: (text: string) => T): (file: SourceFile, module: Module | undefined) => T {
  const known = new WeakMap<SourceFile, { readonly path: string; readonly facts: T }>();
  return (file, module) => {
    const path = module?.binary.context.sourcePaths?.local(file, module) ?? file.path;
    if (known.get(file)?.path !== path) known.set(file, { path, facts: derive(textOf(path)) });
    return known.get(file)!.facts;
  };
}
