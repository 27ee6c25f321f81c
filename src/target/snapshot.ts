import type { Architecture } from '../arch/architecture.ts';
import { cached, lazy } from '../support/cache.ts';
import { MemoryError } from '../support/errors.ts';
import { type Memory, PAGE_SIZE } from '../support/memory.ts';
import { alignDown } from '../support/ranges.ts';
import type { FileMapping, Target, ThreadId } from './target.ts';

/** Remembers all that is read from a process, so that it can be read again after the process has been let go. */
export class Snapshot implements Target {
  readonly live = undefined;
  readonly arch: Architecture;
  readonly pid: number | undefined;
  readonly memory: Memory = { read: (address, size) => this.read(address, size) };
  readonly system: Target['system'];
  private readonly pages = new Map<bigint, Buffer>();
  private readonly registers = new Map<string, Buffer | undefined>();
  private threads: ThreadId[] | undefined;

  constructor(private readonly process: Target) {
    this.arch = process.arch;
    this.pid = process.pid;
    this.system = process.system;
  }

  /** From now on nothing new is read. */
  freeze(): void {
    this.threads = this.process.threadIds();
    const general = this.arch.registers.filter(({ group }) => group === 'general');
    for (const thread of this.threads)
      for (const { number } of general)
        this.registers.set(`${thread} ${number}`, this.process.readRegister(thread, number));
  }

  threadIds(): ThreadId[] {
    return this.threads ?? this.process.threadIds();
  }

  threadName(thread: ThreadId): string | undefined {
    return this.process.threadName(thread);
  }

  readRegister(thread: ThreadId, register: number): Buffer | undefined {
    return this.threads ? this.registers.get(`${thread} ${register}`) : this.process.readRegister(thread, register);
  }

  readonly auxiliaryVector = lazy((): ReadonlyMap<number, bigint> => this.process.auxiliaryVector());

  fileMappings(): FileMapping[] {
    return this.process.fileMappings();
  }

  private read(address: bigint, size: number): Buffer {
    const first = alignDown(address, PAGE_SIZE);
    const pages: Buffer[] = [];
    for (let page = first; page < address + BigInt(size); page += PAGE_SIZE) {
      if (this.threads && !this.pages.has(page)) throw new MemoryError(address, 'the process runs again');
      pages.push(cached(this.pages, page, () => this.process.memory.read(page, Number(PAGE_SIZE))));
    }
    const offset = Number(address - first);
    return (pages.length === 1 ? pages[0] : Buffer.concat(pages)).subarray(offset, offset + size);
  }
}
