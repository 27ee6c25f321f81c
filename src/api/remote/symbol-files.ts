import { architectureOf } from '../../arch/known.ts';
import { LodeError } from '../../support/errors.ts';
import { realPath } from '../../support/files.ts';
import { overlaps } from '../../support/ranges.ts';
import { hex } from '../../support/text.ts';
import type { Binary } from '../../symbols/binary.ts';
import { placeFile, type Placement } from '../../symbols/placing.ts';
import type { Module } from '../../symbols/module.ts';
import type { Debugger } from '../debugger.ts';

function openFor(dbg: Debugger, path: string): Binary {
  const binary = dbg.session.binaries.open(path);
  const [own, wanted] = [architectureOf(binary.elf), (dbg.inferiors.at(0)?.space ?? dbg.file.space)?.arch];
  if (wanted && own.name !== wanted.name)
    throw new LodeError(`${binary.path} is built for ${own.name}, and the program for ${wanted.name}.`);
  return binary;
}

function setAdded(dbg: Debugger, modules: readonly Module[]): void {
  dbg.settings.symbolFiles.added = modules;
  dbg.file.symbolFilesChanged();
}

/** `symbol-file`. With no path, the program's own symbols come back. */
export async function setSymbolFile(dbg: Debugger, path: string | undefined, offset?: bigint): Promise<void> {
  const binary = path === undefined ? undefined : openFor(dbg, path);
  if (binary?.elf.isObject) throw new LodeError(`${binary.path} is an object file. Use \`add-symbol-file\`.`);
  if (binary && !dbg.file.program) await dbg.file.load(binary.path);
  const bias = binary && offset !== undefined ? BigInt.asIntN(64, offset) : undefined;
  dbg.file.useSymbols(binary && { binary, bias });
}

export function addSymbolFile(dbg: Debugger, path: string, placement: Placement): Module {
  const { symbolFiles } = dbg.settings;
  const { modules } = dbg.space;
  const module = placeFile(openFor(dbg, path), placement, dbg.session.binaries);
  // Adding a file again is how a module that was loaded anew is moved.
  const earlier = symbolFiles.added.filter((each) => realPath(each.path) === realPath(module.path));
  const code = module.loadedRanges(module.binary.elf.codeRanges());
  for (const other of modules.filter((each) => !earlier.includes(each))) {
    const shared = code.find((own) =>
      other.loadedRanges(other.binary.elf.codeRanges()).some((each) => overlaps(own, each)),
    );
    if (shared && dbg.space.moduleAt(shared.start))
      dbg.diagnostics.warn(
        `${other.path} has code at ${hex(shared.start)} too, where ${module.path} now takes its place.`,
      );
  }
  setAdded(dbg, [...symbolFiles.added.filter((each) => !earlier.includes(each)), module]);
  return module;
}

/** By its path, or by an address in it. */
export function removeSymbolFile(dbg: Debugger, which: string | bigint): void {
  const { symbolFiles } = dbg.settings;
  const module = symbolFiles.added.find((each) =>
    typeof which === 'string' ? realPath(each.path) === realPath(which) : dbg.space.moduleAt(which) === each,
  );
  if (!module)
    throw new LodeError(
      `No symbol file was added ${typeof which === 'string' ? `from ${which}` : `at ${hex(which)}`}.`,
    );
  setAdded(
    dbg,
    symbolFiles.added.filter((each) => each !== module),
  );
}
