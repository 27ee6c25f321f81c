import { checkColumns, chooseParts, describeParts, fileReport, nameFilter } from '../inspect/file-report.ts';
import { lazy } from '../support/cache.ts';
import { UsageError } from '../support/errors.ts';
import { readTextFile } from '../support/files.ts';
import { Binary } from '../symbols/binary.ts';
import { openBinary, type SearchOptions } from './reports.ts';
import { printDiagnostic, standardOutput, writeFully } from './standard-streams.ts';

export interface InspectFlags extends SearchOptions {
  readonly show?: readonly string[];
  readonly json?: boolean;
  readonly columns?: string;
  readonly excludeSymbols?: readonly string[];
  readonly excludeSymbolsFile?: readonly string[];
}

const WRITE_CHARACTERS = 65_536;

function itemsIn(lists: readonly string[]): string[] {
  return lists.flatMap((list) => list.split(/[,\r\n]/).map((item) => item.trim())).filter(Boolean);
}

/** Returns the exit status: 1 where something asked for could not be read. */
export async function inspect(file: string | undefined, flags: InspectFlags): Promise<number> {
  const words = itemsIn(flags.show ?? ['header']);
  if (words.includes('help')) {
    standardOutput.write(describeParts());
    return 0;
  }
  const parts = chooseParts(words);
  const columns = flags.columns === undefined ? undefined : itemsIn([flags.columns]);
  if (columns) checkColumns(columns);
  if (file === undefined) throw new UsageError('name the file to inspect.');
  const hides = nameFilter(
    itemsIn([...(flags.excludeSymbols ?? []), ...(flags.excludeSymbolsFile ?? []).map(readTextFile)]),
  );

  let [status, pending] = [0, ''];
  const binary = await openBinary(file, flags, (diagnostic) => {
    if (diagnostic.cause) status = 1;
    printDiagnostic(diagnostic);
  });
  const laidOut = lazy(() => (binary.elf.isObject ? new Binary(binary.elf.laidOut(), binary.context) : binary));
  const { diagnostics } = binary.context;
  for (const text of fileReport({ binary, laidOut, hides }, { parts, columns, json: flags.json }, (cause) =>
    diagnostics.report({ level: 'error', message: cause.message, cause }),
  )) {
    pending += text;
    if (pending.length < WRITE_CHARACTERS) continue;
    writeFully(1, pending);
    pending = '';
  }
  writeFully(1, pending);
  return status;
}
