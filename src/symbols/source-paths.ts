import { basename, isAbsolute, posix, resolve } from 'node:path';
import type { SourceFile } from '../dwarf/line-header.ts';
import { realPath } from '../support/files.ts';

/** Relates the paths that a compiler recorded to the files on this machine. */
export class SourcePaths {
  /** Prefixes of recorded paths, and what replaces them. The first that fits is used. */
  substitutions: readonly (readonly [from: string, to: string])[] = [];

  /** Where a recorded file should be on this machine. */
  local({ path }: SourceFile): string {
    for (const [from, to] of this.substitutions) {
      const prefix = posix.normalize(from).replace(/\/$/, '');
      if (path === prefix || path.startsWith(`${prefix}/`)) return resolve(to + path.slice(prefix.length));
    }
    return resolve(path);
  }

  /** Accepts the recorded files that a user means by `typed`: a whole path, or the last parts of one. */
  matcher(typed: string): (file: SourceFile) => boolean {
    const wanted = posix.normalize(typed);
    const real = realPath(resolve(typed));
    const names = [basename(wanted), basename(real)];
    return (file) => {
      if (!names.some((name) => file.path.endsWith(name))) return false;
      if (file.path === wanted || (!isAbsolute(wanted) && file.path.endsWith(`/${wanted}`))) return true;
      // A build that mapped its folder to `.` recorded only the end of each path.
      if (!isAbsolute(file.path) && wanted.endsWith(`/${file.path}`)) return true;
      return realPath(this.local(file)) === real;
    };
  }
}
