// Older gcc (12 does, 16 does not) gives each imported table of a .dwo file a section of its own. Nothing links that
// file, so every import says offset 0. The sections do come in the order of their first imports. What is lost is
// which imports repeat an earlier table, as one in a header that is included again may.
import type { MacroRecord } from './records.ts';

export interface MatchedImport {
  /** Counts the sections after the unit's own. Absent for an import that is taken for a repeat. */
  readonly section: number | undefined;
  /** Whether the table belongs at this import, and at no other. */
  readonly isCertain: boolean;
}

/** For each import, the file that it is in, and whether that file has had one in an earlier inclusion. */
function importsOf(records: readonly MacroRecord[]): { fileNumber: number; mayRepeat: boolean }[] {
  const imports: { fileNumber: number; mayRepeat: boolean }[] = [];
  const open = [{ fileNumber: -1 }];
  const firstInclusions = new Map<number, object>();
  for (const record of records) {
    if (record.kind === 'start-file') open.push({ fileNumber: record.fileNumber });
    else if (record.kind === 'end-file' && open.length > 1) open.pop();
    else if (record.kind === 'import') {
      const inclusion = open[open.length - 1];
      const { fileNumber } = inclusion;
      if (!firstInclusions.has(fileNumber)) firstInclusions.set(fileNumber, inclusion);
      imports.push({ fileNumber, mayRepeat: firstInclusions.get(fileNumber) !== inclusion });
    }
  }
  return imports;
}

/** Gives each section to the earliest import that could be its own, or `undefined` if the counts cannot fit. */
export function matchImports(records: readonly MacroRecord[], sectionCount: number): MatchedImport[] | undefined {
  const imports = importsOf(records);
  const repeatCount = imports.length - sectionCount;
  const suspects = imports.flatMap(({ mayRepeat }, index) => (mayRepeat ? index : []));
  if (repeatCount < 0 || repeatCount > suspects.length) return undefined;
  const repeats = new Set(suspects.slice(suspects.length - repeatCount));
  const repeatedFiles = new Set(repeatCount > 0 ? suspects.map((index) => imports[index].fileNumber) : []);
  const isForced = repeatCount === 0 || repeatCount === suspects.length;
  let section = 0;
  return imports.map(({ fileNumber }, index) => ({
    section: repeats.has(index) ? undefined : section++,
    isCertain:
      !repeatedFiles.has(fileNumber) && (isForced || index < suspects[0] || index > suspects[suspects.length - 1]),
  }));
}
