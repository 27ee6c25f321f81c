import { parentPort } from 'node:worker_threads';
import { DwarfFile } from '../../dwarf/dwarf-file.ts';
import { openDescriptor } from '../../elf/byte-source.ts';
import { ElfFile } from '../../elf/elf-file.ts';
import { Diagnostics } from '../../support/diagnostics/diagnostics.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { Counter, type Order, runJob, type SharedFile } from './unit-jobs.ts';

function leaveToEngine(): never {
  throw new LodeError('only the engine opens other files');
}

function open({ name, descriptor, sections, supplement }: SharedFile): DwarfFile {
  const elf = new ElfFile(openDescriptor(descriptor, name));
  for (const [index, shared] of sections) elf.paged(elf.sections()[index], shared);
  const other = supplement && open(supplement);
  // The engine has read the same headers, and has warned of them.
  return new DwarfFile(elf, new Diagnostics(() => {}), { supplement: () => other, splitUnit: leaveToEngine });
}

function work({ job, file, offsets, counters, places, results }: Order): void {
  const dwarf = open(file);
  for (;;) {
    const index = offsets.length - 1 - Atomics.add(counters, Counter.Taken, 1);
    if (index < Atomics.load(counters, Counter.Reached)) return;
    const unit = dwarf.unitStartingAt(offsets[index]);
    const result = unit && attempt(() => runJob(job, unit));
    if (!result) continue;
    const start = Atomics.add(counters, Counter.Used, result.length);
    if (start + result.length > results.length) return;
    results.set(result, start);
    places[2 * index + 1] = start + result.length;
    Atomics.store(places, 2 * index, start + 1);
  }
}

parentPort!.once('message', work);
