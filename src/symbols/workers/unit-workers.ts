// Passes over every unit of a large file, on every core. The engine goes through the units from the first, doing the
// job itself, while workers do it from the last and leave their results in shared memory. The engine never waits for
// them: whatever they have not done when it gets there, or could not do, it does itself, and reports any damage.
import { availableParallelism } from 'node:os';
import type { DwarfFile, SectionName } from '../../dwarf/dwarf-file.ts';
import type { Unit } from '../../dwarf/unit.ts';
import { attempt, quietly } from '../../support/errors.ts';
import { builtFile, threads } from '../../support/installation.ts';
import { checkInterrupt } from '../../support/interruption/interruption.ts';
import { Counter, JOB_SECTIONS, type Order, runJob, type SharedFile, type UnitJob } from './unit-jobs.ts';

/** Starting a worker, and compiling its code, costs about as much as skimming this many bytes of units. */
const BYTES_PER_WORKER = 2 ** 24;
const MAX_WORKERS = 15;
/** The results have room for a word for each of these bytes. What does not fit is left to the engine. */
const BYTES_PER_WORD = 8;
const MAX_WORDS = 2 ** 30;

function share(dwarf: DwarfFile, names: readonly SectionName[]): SharedFile {
  const { source } = dwarf.elf;
  const supplement = dwarf.elf.supplementLink() && dwarf.links.supplement();
  return {
    name: source.name,
    descriptor: source.file!.descriptor(),
    sections: dwarf.share(names),
    supplement: supplement && share(supplement, names),
  };
}

export interface Help {
  /** The units must be asked for in their order, for the workers to stop where they meet the engine. */
  readonly resultOf: (unit: Unit) => Uint32Array | undefined;
  readonly stop: () => void;
}

export const NO_HELP: Help = { resultOf: () => undefined, stop() {} };

/** Sets workers to a job where `size` bytes of units are worth it. They start up while `listUnits` runs. */
export function startHelp(dwarf: DwarfFile, job: UnitJob, size: number, listUnits: () => readonly Unit[]): Help {
  const count = Math.min(availableParallelism() - 1, Math.floor(size / BYTES_PER_WORKER) - 1, MAX_WORKERS);
  if (count <= 0 || !dwarf.canBeShared) return NO_HELP;
  const start = (): Help => {
    const workers = Array.from({ length: count }, () =>
      new (threads().Worker)(builtFile('unit-worker.cjs'), { execArgv: [] }).on('error', () => {}),
    );
    for (const worker of workers) worker.unref();
    const units = listUnits();
    const words = (length: number): Uint32Array => new Uint32Array(new SharedArrayBuffer(4 * length));
    const order: Order = {
      job,
      file: share(dwarf, JOB_SECTIONS[job.kind]),
      offsets: Float64Array.from(units, ({ header }) => header.offset),
      counters: words(Counter.Count),
      places: words(2 * units.length),
      results: words(Math.min(Math.ceil(size / BYTES_PER_WORD), MAX_WORDS)),
    };
    for (const worker of workers) worker.postMessage(order);
    return helpFrom(order, units);
  };
  return quietly(start) ?? NO_HELP;
}

function helpFrom({ counters, places, results }: Order, units: readonly Unit[]): Help {
  const indexes = new Map(units.map((unit, index) => [unit, index]));
  let reached = 0;
  return {
    resultOf(unit) {
      const index = indexes.get(unit);
      if (index === undefined) return undefined;
      Atomics.store(counters, Counter.Reached, (reached = Math.max(reached, index)));
      const start = Atomics.load(places, 2 * index);
      return start > 0 ? results.subarray(start - 1, places[2 * index + 1]) : undefined;
    },
    stop: () => Atomics.store(counters, Counter.Reached, units.length),
  };
}

/** A job's result for each of some units; `undefined` for a damaged one, which is warned of if there is a `consequence`. */
export function mapUnits(
  dwarf: DwarfFile,
  units: readonly Unit[],
  job: UnitJob,
  consequence?: string,
): (Uint32Array | undefined)[] {
  const size = units.reduce((sum, { header }) => sum + header.end - header.offset, 0);
  const help = startHelp(dwarf, job, size, () => units);
  try {
    return units.map((unit) => {
      checkInterrupt();
      const run = (): Uint32Array => help.resultOf(unit) ?? runJob(job, unit);
      return consequence ? dwarf.diagnostics.tolerate(consequence, run) : attempt(run);
    });
  } finally {
    help.stop();
  }
}
