// What a process has loaded. The file mappings say most; a stub's list or the loader's link map serves where there are
// none, and a JIT keeps a list of its own. Each file is then found on this machine by its build id.
import { basename, join } from 'node:path';
import { bufferSource, type ByteSource } from '../../elf/byte-source.ts';
import { SegmentFlag } from '../../elf/constants.ts';
import { ElfFile } from '../../elf/elf-file.ts';
import { attempt } from '../../support/errors.ts';
import { isFile } from '../../support/files.ts';
import { type Memory, PAGE_SIZE } from '../../support/memory.ts';
import { alignDown, contains } from '../../support/ranges.ts';
import type { BinaryStore } from '../../symbols/binary-store.ts';
import { Binary } from '../../symbols/binary.ts';
import { buildIdPaths } from '../../symbols/files/search-places.ts';
import { Module } from '../../symbols/module.ts';
import { Auxiliary, type FileMapping, type LoadedLibrary, type RemoteFiles, type Target } from '../../target/target.ts';
import { fetchedPath, fetchedSource, HEAD_BYTES, readLinkMap } from './remote-modules.ts';

const VDSO = '[vdso]';
const MAX_VDSO_BYTES = 2 ** 20;

/** A file that the target has mapped, and that could not be found as the same build. */
export interface MissingFile {
  readonly path: string;
  readonly buildId: string | undefined;
  /** A file that was found, and is from another build. */
  readonly mismatch: string | undefined;
}

function memorySource(memory: Memory, start: bigint, size: number, name: string): ByteSource {
  return {
    name,
    size,
    read: (offset, count) => memory.read(start + BigInt(offset), Math.min(count, size - offset)),
    close() {},
  };
}

/** Works out which programs and libraries a target has loaded, from the files that it has mapped. */
export class ModuleDiscovery {
  /** Those of the last look. */
  missing: MissingFile[] = [];
  private vdso: Module | undefined;

  /** `program` is the file that the user named, if any. */
  constructor(
    private readonly target: Target,
    private readonly store: BinaryStore,
    private readonly program: Binary | undefined,
    private readonly search?: { readonly libraryFolders: readonly string[] },
  ) {}

  /** Modules that are still loaded are returned as the same objects. */
  discover(known: readonly Module[]): Module[] {
    const { target } = this;
    const vector = target.auxiliaryVector();
    this.missing = [];
    const mappings = target.fileMappings();
    const modules = mappings.length > 0 ? this.fromMappings(mappings, known) : this.fromLoader(target.files, known);
    this.vdso ??= attempt(() => this.readVdso(vector.get(Auxiliary.Vdso)));
    return this.vdso ? [...modules, this.vdso] : modules;
  }

  /** For a stub, and for a core that lists no files. */
  private fromLoader(files: RemoteFiles | undefined, known: readonly Module[]): Module[] {
    const vector = this.target.auxiliaryVector();
    const open = ({ path, bias }: LoadedLibrary, role: Module['role']): Module[] => {
      const same = known.find((module) => module.bias === bias && module.role !== 'program');
      const binary = same
        ? undefined
        : this.findFile({ path, start: bias, end: bias + BigInt(HEAD_BYTES), offset: 0n, openAs: [] }, role);
      return same ? [same] : binary ? [new Module(binary, bias, role, path)] : [];
    };
    const program = known.find(({ role }) => role === 'program') ?? this.loadedProgram(files);
    const [path, bias] = [attempt(() => program?.binary.elf.interpreter()), vector.get(Auxiliary.LoaderBase)];
    if (!program || !path || !bias) return program ? [program] : [];
    const loader = open({ path, bias }, 'loader');
    const listed = files?.libraries() ?? loader.flatMap((module) => readLinkMap(this.target, module));
    const libraries = listed.filter(
      (each) => each.path.includes('/') && each.bias !== bias && each.bias !== program.bias,
    );
    return [program, ...loader, ...libraries.flatMap((library) => open(library, 'library'))];
  }

  private loadedProgram(files: RemoteFiles | undefined): Module | undefined {
    const vector = this.target.auxiliaryVector();
    // The program headers lie in the first page of the file, where the build id is too.
    const [entry, headers] = [vector.get(Auxiliary.Entry), vector.get(Auxiliary.ProgramHeaders)];
    const start = headers === undefined ? undefined : alignDown(headers, PAGE_SIZE);
    const path = this.program?.path ?? files?.programPath();
    const binary =
      start === undefined || !path
        ? this.program
        : this.findFile({ path, start, end: start + BigInt(HEAD_BYTES), offset: 0n, openAs: [] }, 'program');
    return (
      binary &&
      (entry === undefined
        ? new Module(binary, files?.programBias() ?? 0n, 'program')
        : this.placeByEntry(binary, entry))
    );
  }

  private fromMappings(mappings: readonly FileMapping[], known: readonly Module[]): Module[] {
    const vector = this.target.auxiliaryVector();
    const modules: Module[] = [];
    for (const mapping of mappings) {
      if (mapping.offset !== 0n || modules.some((module) => contains(module.range, mapping.start))) continue;
      const siblings = mappings.filter(({ path, start }) => path === mapping.path && start >= mapping.start);
      if (siblings.every(({ isExecutable }) => isExecutable === false)) continue;
      const isProgram = siblings.some((sibling) => contains(sibling, vector.get(Auxiliary.Entry) ?? 0n));
      const role = isProgram ? 'program' : mapping.start === vector.get(Auxiliary.LoaderBase) ? 'loader' : 'library';
      const module =
        known.find(({ path, range }) => path === mapping.path && alignDown(range.start, PAGE_SIZE) === mapping.start) ??
        this.load(mapping, siblings, role);
      if (module) modules.push(module);
    }
    return modules;
  }

  /** All that is left to go by where the target lists no files. */
  private placeByEntry(program: Binary, entry: bigint | undefined): Module {
    return new Module(program, entry === undefined ? 0n : entry - program.elf.header.entry, 'program');
  }

  private load(mapping: FileMapping, siblings: readonly FileMapping[], role: Module['role']): Module | undefined {
    const binary = this.findFile(mapping, role);
    return attempt(() => {
      const segments = binary?.elf.loadSegments() ?? [];
      const code = segments.find(({ flags }) => flags & SegmentFlag.Execute);
      if (!binary || !code) return undefined;
      const bias = mapping.start - (segments[0].address - BigInt(segments[0].offset));
      // A program can also map an ELF file as plain data.
      const isLoaded = siblings.some(
        (sibling) => sibling.isExecutable !== false && contains(sibling, code.address + bias),
      );
      return isLoaded ? new Module(binary, bias, role, mapping.path) : undefined;
    });
  }

  private findFile(mapping: FileMapping, role: Module['role']): Binary | undefined {
    const { store, target } = this;
    const { path } = mapping;
    const open = (candidate: string, name = candidate): Binary | undefined =>
      isFile(candidate) ? attempt(() => store.open(candidate, name)) : undefined;
    const named = role === 'program' ? this.program : undefined;
    for (const way of mapping.openAs) {
      const mapped = open(way, path);
      // The user may have named an unstripped copy of what runs.
      if (mapped)
        return named && attempt(() => named.elf.buildId() !== undefined && named.elf.buildId() === mapped.elf.buildId())
          ? named
          : mapped;
    }

    // The first page of a mapped ELF file has its build id, and cores keep that page for this purpose.
    const image = attempt(
      () => new ElfFile(memorySource(target.memory, mapping.start, Number(mapping.end - mapping.start), path)),
    );
    const buildId = image && attempt(image.buildId);
    const { sysroot, debugDirectories } = store.context;
    const candidates = [
      ...(sysroot
        ? [join(sysroot, path), join(sysroot, path.replace(/^\/usr/, '')), join(sysroot, basename(path))]
        : []),
      ...(this.search?.libraryFolders ?? []).map((folder) => join(folder, basename(path))),
      // On another machine, a path alone says nothing of the file that it names here.
      ...(buildId || !target.files ? [path] : []),
      fetchedPath(buildId),
      ...(buildId
        ? [
            ...debugDirectories.map((directory) => join(directory, basename(path))),
            ...buildIdPaths(store.context, buildId, 'executable'),
          ]
        : []),
    ];
    let mismatch: string | undefined;
    for (const candidate of [named?.path, ...candidates]) {
      const binary =
        candidate === undefined ? undefined : open(candidate, candidate === fetchedPath(buildId) ? path : candidate);
      if (binary && (!buildId || attempt(binary.elf.buildId) === buildId)) {
        if (named && binary !== named)
          store.context.diagnostics.warn(
            `${named.path} is not the program that ran, and is not used; using ${binary.path} instead.`,
          );
        return binary;
      }
      mismatch ??= binary?.path;
    }
    const fetched = this.fetch(role === 'program' ? (target.files?.programPath() ?? path) : path);
    if (fetched && named)
      store.context.diagnostics.warn(
        `${named.path} is not the program that runs, and is not used; using the target's ${fetched.path} instead.`,
      );
    if (fetched) return fetched;
    if (image || role !== 'library') this.missing.push({ path, buildId, mismatch });
    return undefined;
  }

  private fetch(path: string): Binary | undefined {
    return attempt(() => {
      const remote = this.target.files?.open(path);
      if (!remote) return undefined;
      const { source, buildId } = fetchedSource(remote);
      return this.store.adopt(`${path} ${buildId ?? Math.random()}`, () => new ElfFile(source));
    });
  }

  /** The kernel's own library exists only in memory. */
  private readVdso(start: bigint | undefined): Module | undefined {
    if (!start) return undefined;
    const { memory } = this.target;
    const { sectionTable } = new ElfFile(memorySource(memory, start, MAX_VDSO_BYTES, VDSO)).header;
    const size = Math.min(sectionTable.offset + sectionTable.count * sectionTable.entrySize, MAX_VDSO_BYTES);
    const elf = new ElfFile(bufferSource(memory.read(start, size), VDSO));
    return new Module(
      new Binary(elf, this.store.context),
      start - (elf.loadSegments().at(0)?.address ?? 0n),
      'library',
    );
  }
}

export function describeMissing({ path, buildId, mismatch }: MissingFile): string {
  const identity = buildId ? `${path} (build id ${buildId})` : path;
  const problem = mismatch
    ? `${mismatch} is another build than the ${identity} that was loaded, and is not used`
    : `cannot find ${identity}`;
  return `${problem}; its frames have no names. Set \`sysroot\` or \`debug-file-directory\` to where the right file is.`;
}
