import { statSync } from 'node:fs';
import { ElfFile } from '../elf/elf-file.ts';
import { cached } from '../support/cache.ts';
import { quietly } from '../support/errors.ts';
import { Binary } from './binary.ts';
import type { SearchContext } from './files/search-places.ts';

/** Opens each file once for all runs and processes of a session, and anew when it has been rebuilt. */
export class BinaryStore {
  private readonly binaries = new Map<string, Binary>();

  constructor(readonly context: SearchContext) {}

  /** `name` is the file's path for the user, where `path` is a way in through /proc. */
  open(path: string, name = path): Binary {
    // Where this fails, opening the file gives the better message.
    const file = quietly(() => statSync(path));
    const identity = file ? `${file.dev} ${file.ino} ${file.size} ${file.mtimeMs}` : path;
    return this.adopt(identity, () => ElfFile.open(path, name));
  }

  /** For a file that is not on this machine. */
  adopt(identity: string, open: () => ElfFile): Binary {
    return cached(this.binaries, identity, () => new Binary(open(), this.context));
  }

  /** Searches a container's folders too, in place of any earlier one's. That outlasts a detach, for names that are looked up later. */
  enterContainer(root: string | undefined): void {
    this.context.containerRoot = root;
    if (root) this.searchAgain();
  }

  /** Returns whether any binary may now have more debug info. */
  searchAgain(): boolean {
    return [...this.binaries.values()].filter((binary) => binary.searchAgain()).length > 0;
  }

  close(): void {
    for (const binary of this.binaries.values()) binary.close();
    this.binaries.clear();
  }
}
