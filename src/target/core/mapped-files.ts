import { join } from 'node:path';
import { openFile } from '../../elf/byte-source.ts';
import { MemoryError } from '../../support/errors.ts';
import { isFile, modifiedAt } from '../../support/files.ts';
import { PAGE_SIZE } from '../../support/memory.ts';
import { alignUp, RangeMap } from '../../support/ranges.ts';
import type { SearchContext } from '../../symbols/files/search-places.ts';
import type { FileMapping } from '../target.ts';

/** Files that the kernel makes up hold something else by now, and reading one can work a device. */
const KERNEL_FILES = /^\/(proc|sys|dev(?!\/shm\/))\//;

/**
 * The data files that a core names in place of their bytes. They have no build id, so the evidence that one is
 * unchanged is that it is no newer than the core. A file under the sysroot has the user's word for it.
 */
export class MappedFiles {
  private readonly mappings: RangeMap<FileMapping>;
  private readonly dumpedAt: number;

  constructor(
    mappings: readonly FileMapping[],
    corePath: string,
    private readonly context: SearchContext,
  ) {
    this.mappings = new RangeMap(mappings.map((value) => ({ start: value.start, end: value.end, value })));
    this.dumpedAt = modifiedAt(corePath) ?? 0;
  }

  /** Up to `size` bytes. `unfound` are the modules of which no file of the right build was found. */
  read(address: bigint, size: number, isWritable: boolean, unfound: readonly { path: string }[]): Buffer | undefined {
    const mapping = this.mappings.get(address);
    if (!mapping || KERNEL_FILES.test(mapping.path) || unfound.some(({ path }) => path === mapping.path))
      return undefined;
    const refuse = (reason: string): never => {
      throw new MemoryError(address, `the core file leaves it to ${mapping.path}, which ${reason}`);
    };
    const file = openFile(this.locate(mapping, refuse));
    try {
      const offset = mapping.offset + address - mapping.start;
      // The rest of a file's last page reads as zeros.
      const room = Math.min(Number(alignUp(BigInt(file.size), PAGE_SIZE) - offset), Number(mapping.end - address));
      if (room <= 0) refuse('ends before it');
      if (isWritable)
        this.context.diagnostics.warn(
          `the core file leaves out a writable mapping of ${mapping.path}, so the file's bytes are shown; they lack any change that the program kept to itself.`,
        );
      return Buffer.concat([file.read(Number(offset), Math.min(size, room))], Math.min(size, room));
    } finally {
      file.close();
    }
  }

  private locate({ path, isDeleted }: FileMapping, refuse: (reason: string) => never): string {
    const { sysroot } = this.context;
    if (sysroot) return isFile(join(sysroot, path)) ? join(sysroot, path) : refuse(`is not under ${sysroot}`);
    const advice = 'put a copy from that time under `sysroot`';
    if (isDeleted) refuse(`had been deleted; ${advice}`);
    if (!isFile(path)) refuse(`is not here; ${advice}`);
    if ((modifiedAt(path) ?? 0) > this.dumpedAt) refuse(`has changed since; ${advice}`);
    return path;
  }
}
