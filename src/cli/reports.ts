import { Debugger } from '../api/debugger.ts';
import { findProgram } from '../api/launching.ts';
import { sampleCore, sampleProcess } from '../api/stack-sampling.ts';
import { parseCount } from '../commands/arguments.ts';
import { formatStackReport } from '../inspect/stack-report.ts';
import { type SymbolizeOptions, Symbolizer } from '../inspect/symbolizer.ts';
import { UsageError } from '../support/errors.ts';
import { inputLines, printWarning, standardOutput, writeFully } from './standard-streams.ts';

export interface SearchOptions {
  readonly sysroot?: string;
  readonly debugFileDirectory?: readonly string[];
}

function openDebugger({ sysroot, debugFileDirectory }: SearchOptions): Debugger {
  const dbg = new Debugger({ warn: printWarning });
  dbg.setSearchPaths({ sysroot, debugDirectories: debugFileDirectory });
  return dbg;
}

export async function printStacks(
  core: string | undefined,
  options: SearchOptions & { pid?: string; exe?: string; json?: boolean },
): Promise<void> {
  const { pid, exe, json } = options;
  if ((pid === undefined) === (core === undefined))
    throw new UsageError('name either a process, with -p PID, or a core file.');
  const dbg = openDebugger(options);
  dbg.settings.backtracePastMain = true;
  if (exe) await dbg.loadProgram(exe);
  const report =
    core === undefined ? await sampleProcess(dbg, parseCount(pid ?? '', 'a process id')) : await sampleCore(dbg, core);
  // Escaped as JSON, controls are safe on a terminal and still read back exactly.
  if (json)
    writeFully(
      1,
      `${JSON.stringify(report, undefined, 2).replace(/[\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`)}\n`,
    );
  else standardOutput.write(formatStackReport(report));
}

export async function symbolize(
  addresses: readonly string[],
  options: SearchOptions & SymbolizeOptions & { exe: string },
): Promise<void> {
  const dbg = openDebugger(options);
  const binary = dbg.session.binaries.open(findProgram(options.exe));
  binary.elf.sections();
  dbg.downloads.request([binary]);
  await dbg.downloads.settled();
  const symbolizer = new Symbolizer(binary, options);
  // Each batch is answered before the next is read, so a caller can wait for one answer at a time.
  for await (const lines of addresses.length > 0 ? [addresses] : inputLines())
    writeFully(1, lines.map((line) => symbolizer.describe(line)).join(''));
}
