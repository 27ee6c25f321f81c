import { basename, join } from 'node:path';
import { bufferSource, type ByteSource } from '../elf/byte-source.ts';
import { SegmentFlag } from '../elf/constants.ts';
import { ElfFile } from '../elf/elf-file.ts';
import { attempt } from '../support/errors.ts';
import { isFile } from '../support/files.ts';
import { type Memory, PAGE_SIZE } from '../support/memory.ts';
import { alignDown, contains } from '../support/ranges.ts';
import { Binary } from '../symbols/binary.ts';
import type { BinaryStore } from '../symbols/binary-store.ts';
import { buildIdPaths } from '../symbols/debug-files.ts';
import { Module } from '../symbols/module.ts';
import { Auxiliary, type FileMapping, type Target } from '../target/target.ts';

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
  ) {}

  /** Modules that are still loaded are returned as the same objects. */
  discover(known: readonly Module[]): Module[] {
    const mappings = this.target.fileMappings();
    const vector = this.target.auxiliaryVector();
    const modules: Module[] = [];
    this.missing = [];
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
    if (mappings.length === 0 && this.program)
      modules.push(this.placeByEntry(this.program, vector.get(Auxiliary.Entry)));
    this.vdso ??= attempt(() => this.readVdso(vector.get(Auxiliary.Vdso)));
    return this.vdso ? [...modules, this.vdso] : modules;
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
      path,
      ...(buildId
        ? [
            ...debugDirectories.map((directory) => join(directory, basename(path))),
            ...buildIdPaths(store.context, buildId, 'executable'),
          ]
        : []),
    ];
    let mismatch: string | undefined;
    for (const candidate of [named?.path, ...candidates]) {
      const binary = candidate === undefined ? undefined : open(candidate);
      if (binary && (!buildId || attempt(binary.elf.buildId) === buildId)) {
        if (named && binary !== named)
          store.context.diagnostics.warn(
            `${named.path} is not the program that ran, and is not used; using ${binary.path} instead.`,
          );
        return binary;
      }
      mismatch ??= binary?.path;
    }
    if (image || role !== 'library') this.missing.push({ path, buildId, mismatch });
    return undefined;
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
