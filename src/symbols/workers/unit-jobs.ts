import type { SectionName } from '../../dwarf/dwarf-file.ts';
import { skimUnit } from '../../dwarf/skim.ts';
import type { Unit } from '../../dwarf/unit.ts';
import type { SharedSection } from '../../elf/paged-section.ts';
import { NameTable } from '../../support/name-table.ts';
import { fileNameHashes, linesInFiles } from '../code/unit-lines.ts';

/** What can be worked out of one unit by any thread, and told in numbers. */
export type UnitJob =
  | { readonly kind: 'names' }
  | { readonly kind: 'files' }
  | { readonly kind: 'lines'; readonly baseNames: readonly string[] };

/** What each job reads, apart from the units. */
export const JOB_SECTIONS: Readonly<Record<UnitJob['kind'], readonly SectionName[]>> = {
  names: ['abbrev', 'str', 'str_offsets'],
  files: ['abbrev', 'str', 'str_offsets', 'line', 'line_str'],
  lines: ['abbrev', 'str', 'str_offsets', 'line', 'line_str'],
};

const names = new NameTable();

/** The keys, and then the offsets. */
function namesOf(unit: Unit): Uint32Array {
  names.size = 0;
  skimUnit(unit.full, names);
  const rows = new Uint32Array(2 * names.size);
  names.columns().forEach((column, index) => rows.set(column, index * names.size));
  return rows;
}

export function runJob(job: UnitJob, unit: Unit): Uint32Array {
  if (job.kind === 'names') return namesOf(unit);
  return job.kind === 'files' ? fileNameHashes(unit) : linesInFiles(unit, job.baseNames);
}

export interface SharedFile {
  readonly name: string;
  readonly descriptor: number;
  /** By the section's place in the table. */
  readonly sections: ReadonlyMap<number, SharedSection | undefined>;
  readonly supplement: SharedFile | undefined;
}

export const enum Counter {
  /** The unit that the engine has come to. */
  Reached,
  /** How many the workers have taken, from the last. */
  Taken,
  /** How many words of the results are in use. */
  Used,
  Count,
}

/** What a worker is sent. */
export interface Order {
  readonly job: UnitJob;
  readonly file: SharedFile;
  /** Of the units in .debug_info. */
  readonly offsets: Float64Array;
  readonly counters: Uint32Array;
  /** For each unit, where its result starts, plus 1, and where it ends. The start is written last. */
  readonly places: Uint32Array;
  readonly results: Uint32Array;
}
