import { readFileSync } from 'node:fs';
import { basename, isAbsolute, join, posix, resolve } from 'node:path';
import type { SourceFile } from '../../dwarf/line-header.ts';
import { cached } from '../../support/cache.ts';
import { homeFolder, entriesOf, isFile, realPath } from '../../support/files.ts';
import type { Module } from '../module.ts';
import type { FileMatcher } from '../names/file-index.ts';

/** Bounds the search of a workspace that is really a home folder. */
const MAX_WORKSPACE_ENTRIES = 200_000;

/** A workspace's files by base name. */
function listWorkspace(root: string): Map<string, string[]> {
  const files = new Map<string, string[]>();
  let count = 0;
  for (const folders = [root]; folders.length > 0 && count < MAX_WORKSPACE_ENTRIES;) {
    const folder = folders.shift()!;
    for (const entry of entriesOf(folder)) {
      count++;
      if (!entry.isDirectory()) cached(files, entry.name, () => []).push(join(folder, entry.name));
      else if (!/^(\.|node_modules$)/.test(entry.name)) folders.push(join(folder, entry.name));
    }
  }
  return files;
}

/** Of some paths, the one that shares more of its end with `path` than any other does. */
function byLongestSuffix(path: string, candidates: readonly string[]): string | undefined {
  const parts = path.split('/').reverse();
  const scores = candidates.map((candidate) =>
    [...candidate.split('/').reverse(), '/'].findIndex((part, index) => part !== parts[index]),
  );
  const best = candidates.filter((_, index) => scores[index] === Math.max(...scores));
  return best.length === 1 ? best[0] : undefined;
}

/** rustc records its standard library under the commit that built it, which rustup's manifest names too. */
function rustSources(commit: string): string | undefined {
  const toolchains = join(process.env.RUSTUP_HOME ?? join(homeFolder(), '.rustup'), 'toolchains');
  const libraries = entriesOf(toolchains).map(({ name }) => join(toolchains, name, 'lib/rustlib'));
  const library = libraries.find(
    (folder) =>
      isFile(join(folder, 'multirust-channel-manifest.toml')) &&
      readFileSync(join(folder, 'multirust-channel-manifest.toml')).includes(commit),
  );
  return library && join(library, 'src/rust');
}

/** Relates the paths that a compiler recorded to the files on this machine. */
export class SourcePaths {
  /** Prefixes of recorded paths, and what replaces them. The first that fits is used. */
  substitutions: readonly (readonly [from: string, to: string])[] = [];
  /** Tried for a name as the compiler was given it, and then, if nothing else has the file, for its last part. */
  directories: readonly string[] = [];
  /** Where relative paths start, and where a tree that was built elsewhere is looked for. */
  workspace: string | undefined;
  private readonly workspaces = new Map<string, Map<string, string[]>>();
  private readonly toolchains = new Map<string, string | undefined>();
  private readonly moved = new WeakMap<SourceFile, string | undefined>();

  /** Where a recorded file should be on this machine. */
  local(file: SourceFile, module: Module | undefined): string {
    const { path } = file;
    for (const [from, to] of this.substitutions) {
      const prefix = posix.normalize(from).replace(/\/$/, '');
      if (prefix === '.' && !isAbsolute(path)) return resolve(to, path);
      if (path === prefix || path.startsWith(`${prefix}/`)) return resolve(to + path.slice(prefix.length));
    }
    const [, commit, inLibrary] = /^\/rustc\/([\da-f]{40})\/(.*)/s.exec(path) ?? [];
    if (commit) return join(cached(this.toolchains, commit, rustSources) ?? `/rustc/${commit}`, inLibrary);
    const plain = resolve(this.workspace ?? '', path);
    const inDirectories = (name: string): string | undefined =>
      this.directories.map((folder) => join(folder, name)).find(isFile);
    const listed =
      inDirectories(file.name) ??
      (this.directories.length > 0 && !isFile(plain) ? inDirectories(basename(path)) : undefined);
    if (listed) return listed;
    // A system library's abort.c is not the workspace's.
    if (!module || module.isSystemLibrary || this.workspace === undefined || isFile(plain)) return plain;
    return cached(this.moved, file, () => this.findMoved(path, module)) ?? plain;
  }

  /** The match must hold both ways, or one util.c would stand in for another that the workspace lacks. */
  private findMoved(path: string, { binary }: Module): string | undefined {
    const found = byLongestSuffix(
      path,
      cached(this.workspaces, this.workspace!, listWorkspace).get(basename(path)) ?? [],
    );
    const namesakes = new Set(
      (found ? binary.debugInfo?.sourceFiles() : [])
        ?.map((other) => other.path)
        .filter((other) => basename(other) === basename(path)),
    );
    return found && byLongestSuffix(found, [...namesakes]) === path ? found : undefined;
  }

  /** Accepts the recorded files of a module that a user means by `typed`: a whole path, or the last parts of one. */
  matcher(typed: string, module: Module): FileMatcher {
    const wanted = posix.normalize(typed);
    const real = realPath(resolve(typed));
    const baseNames = [...new Set([basename(wanted), basename(real)])];
    const isMeant = (file: SourceFile): boolean => {
      if (file.path === wanted || (!isAbsolute(wanted) && file.path.endsWith(`/${wanted}`))) return true;
      const local = this.local(file, module);
      // A build that mapped its folder to `.` recorded only the end of each path.
      return realPath(local) === real || (!isAbsolute(file.path) && !isFile(local) && wanted.endsWith(`/${file.path}`));
    };
    // Hundreds of units can name one header.
    const verdicts = new Map<string, boolean>();
    return {
      baseNames,
      accepts: (file) =>
        baseNames.some((name) => file.path.endsWith(name)) && cached(verdicts, file.path, () => isMeant(file)),
    };
  }
}
