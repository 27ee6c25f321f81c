// Where debug files are looked for. debug-files.ts tries these places for one program, and takes a file only if its
// build id or checksum fits, so that a further place can never bring wrong debug info.
import { readlinkSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { ElfFile } from '../../elf/elf-file.ts';
import { cached } from '../../support/cache.ts';
import type { Diagnostics } from '../../support/diagnostics/diagnostics.ts';
import { attempt, quietly } from '../../support/errors.ts';
import { entriesOf } from '../../support/files.ts';
import type { ProgressSink } from '../../support/progress.ts';
import type { Debuginfod } from './debuginfod/client.ts';
import type { SourcePaths } from './source-paths.ts';

export const SYSTEM_DEBUG_DIRECTORY = '/usr/lib/debug';
/** As many as Linux follows. */
const MAX_LINKS = 40;

/** Where to look for files, and whom to tell what is missing. */
export interface SearchContext {
  /** Searched before the system's own debug directory. */
  debugDirectories: readonly string[];
  /** The folder that stands for `/` of the machine that the program ran on; empty for this machine. */
  sysroot: string;
  /** The way into the files of an attached process that sees others than Lode does. */
  containerRoot?: string;
  readonly sourcePaths?: SourcePaths;
  readonly debuginfod?: Debuginfod;
  readonly diagnostics: Diagnostics;
  readonly progress?: ProgressSink;
}

/** From what a user typed. */
export function searchPaths(
  sysroot: string,
  directories: readonly string[],
): Pick<SearchContext, 'debugDirectories' | 'sysroot'> {
  return {
    debugDirectories: directories.map((directory) => resolve(directory)),
    sysroot: sysroot === '' || sysroot === '/' ? '' : resolve(sysroot),
  };
}

/** Gives `undefined` for a process that has the same mounts and the same root as Lode. */
export function containerRoot(pid: number): string | undefined {
  const view = (process: number | 'self'): string | undefined =>
    quietly(() => {
      const { dev, ino } = statSync(`/proc/${process}/root`);
      return `${readlinkSync(`/proc/${process}/ns/mnt`)} ${dev} ${ino}`;
    });
  return view(pid) === view('self') ? undefined : `/proc/${pid}/root`;
}

/** The kernel would follow a container's absolute link from Lode's root. A path outside one is given to `otherwise`. */
export function followLinks(
  { containerRoot: root }: SearchContext,
  path: string,
  otherwise = (same: string): string => same,
): string {
  if (!root || !path.startsWith(`${root}/`)) return otherwise(path);
  const ahead = path.slice(root.length).split('/');
  let inside = '/';
  for (let links = 0; ahead.length > 0;) {
    inside = join(inside, ahead.shift()!);
    const target = links < MAX_LINKS ? quietly(() => readlinkSync(`${root}${inside}`)) : undefined;
    if (target === undefined) continue;
    links++;
    ahead.unshift(...target.split('/'));
    inside = target.startsWith('/') ? '/' : dirname(inside);
  }
  return root + inside;
}

export function allDirectories({ debugDirectories, sysroot, containerRoot: container }: SearchContext): string[] {
  const roots = [sysroot, container, '/'].flatMap((root) => (root ? [join(root, SYSTEM_DEBUG_DIRECTORY)] : []));
  return [...debugDirectories, ...roots];
}

/** The places where a program or its debug file is kept under its build id. */
export function buildIdPaths(
  context: SearchContext,
  buildId: string | undefined,
  kind: 'debuginfo' | 'executable',
): string[] {
  if (!buildId) return [];
  const name = `${buildId.slice(0, 2)}/${buildId.slice(2)}${kind === 'debuginfo' ? '.debug' : ''}`;
  const downloaded = context.debuginfod?.downloaded(buildId, kind);
  return [
    ...allDirectories(context).map((directory) => join(directory, '.build-id', name)),
    ...(downloaded ? [downloaded] : []),
  ];
}

function buildIdOf(path: string): string | undefined {
  const elf = attempt(() => ElfFile.open(path));
  const buildId = elf && attempt(elf.buildId);
  elf?.close();
  return buildId;
}

/** Setting the directories anew makes a new list, and so a new look at their files. */
const filesByDirectories = new WeakMap<readonly string[], readonly { path: string; buildId: string | undefined }[]>();

/** The files of one build, whatever their names, that lie directly in the user's debug directories. */
export function copiesInDirectories({ debugDirectories }: SearchContext, wanted: string): string[] {
  const files = cached(filesByDirectories, debugDirectories, () =>
    debugDirectories.flatMap((directory) =>
      entriesOf(directory)
        .filter((entry) => entry.isFile() || entry.isSymbolicLink())
        .map(({ name }) => ({ path: join(directory, name), buildId: buildIdOf(join(directory, name)) })),
    ),
  );
  return files.filter(({ buildId }) => buildId === wanted).map(({ path }) => path);
}
