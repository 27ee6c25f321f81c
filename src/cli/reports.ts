import { fstatSync } from 'node:fs';
import { Debugger } from '../api/debugger.ts';
import { findProgram } from '../api/launching.ts';
import { sampleCore, sampleProcess } from '../api/stack-sampling.ts';
import { parseCount } from '../commands/arguments.ts';
import { ElfFile } from '../elf/elf-file.ts';
import { formatStackReport } from '../inspect/stack-report.ts';
import { parseAddress, type SymbolizeOptions, Symbolizer } from '../inspect/symbolizer.ts';
import { type Diagnostic, Diagnostics } from '../support/diagnostics/diagnostics.ts';
import { quietly, UsageError } from '../support/errors.ts';
import { NO_PROGRESS } from '../support/progress.ts';
import type { AddressKey } from '../support/ranges.ts';
import { toJson } from '../support/text.ts';
import { Binary } from '../symbols/binary.ts';
import { searchPaths } from '../symbols/files/search-places.ts';
import { Debuginfod } from '../symbols/files/debuginfod/client.ts';
import { inputLines, printDiagnostic, printWarning, standardOutput, writeFully } from './standard-streams.ts';

export interface SearchOptions {
  readonly sysroot?: string;
  readonly debugFileDirectory?: readonly string[];
}

/** A file by itself, with whatever debuginfod has for it. */
export async function openBinary(
  path: string,
  { sysroot, debugFileDirectory = [] }: SearchOptions,
  sink: (diagnostic: Diagnostic) => void = printDiagnostic,
): Promise<Binary> {
  const diagnostics = new Diagnostics(sink);
  const debuginfod = Debuginfod.fromEnvironment(process.env, diagnostics, NO_PROGRESS);
  const binary = new Binary(ElfFile.open(path), {
    ...searchPaths(sysroot ?? '', debugFileDirectory),
    debuginfod,
    diagnostics,
  });
  binary.elf.sections();
  await debuginfod?.whileAlive(binary.downloadDebugInfo(() => {}));
  return binary;
}

export async function printStacks(
  core: string | undefined,
  options: SearchOptions & { pid?: string; exe?: string; json?: boolean; fold?: boolean },
): Promise<void> {
  const { pid, exe, json } = options;
  if ((pid === undefined) === (core === undefined))
    throw new UsageError('name either a process, with -p PID, or a core file.');
  const dbg = new Debugger({ warn: printWarning });
  dbg.setSearchPaths({ sysroot: options.sysroot, debugDirectories: options.debugFileDirectory });
  dbg.settings.backtracePastMain = true;
  dbg.settings.foldsRecursion = options.fold === true;
  if (exe) await dbg.file.load(exe);
  const report =
    core === undefined ? await sampleProcess(dbg, parseCount(pid ?? '', 'a process id')) : await sampleCore(dbg, core);
  if (json) writeFully(1, `${toJson(report, 2)}\n`);
  else standardOutput.write(formatStackReport(report));
}

/** The more addresses come at once, the more of them share a unit. */
const MAX_BATCH = 2 ** 17;

export async function symbolize(
  addresses: readonly string[],
  options: SearchOptions & SymbolizeOptions & { exe: string },
): Promise<void> {
  const symbolizer = new Symbolizer(await openBinary(findProgram(options.exe), options), options);
  // Whoever writes to a pipe may wait for each answer.
  const mayGather = quietly(() => fstatSync(0).isFile());
  const batch: AddressKey[] = [];
  const answer = (): void => writeFully(1, symbolizer.describe(batch.splice(0)));
  for await (const lines of addresses.length > 0 ? [addresses] : inputLines()) {
    lines.forEach((line) => batch.push(parseAddress(line)));
    if (!mayGather || batch.length >= MAX_BATCH) answer();
  }
  if (batch.length > 0) answer();
}
