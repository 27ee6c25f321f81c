// gdb's JIT interface: a program keeps a list of ELF images in its memory, and calls an empty function at each change.
import { readWord } from '../../arch/architecture.ts';
import { bufferSource } from '../../elf/byte-source.ts';
import { SectionFlag } from '../../elf/constants.ts';
import { ElfFile } from '../../elf/elf-file.ts';
import { cached } from '../../support/cache.ts';
import { decodeUnsigned } from '../../support/cursor.ts';
import { LodeError } from '../../support/errors.ts';
import { hex } from '../../support/text.ts';
import { Binary } from '../../symbols/binary.ts';
import type { SearchContext } from '../../symbols/files/search-places.ts';
import { Module } from '../../symbols/module.ts';
import type { Target } from '../../target/target.ts';

/** `struct jit_descriptor` is a version and an action, the entry that the action is about, and the first entry. */
const ACTION_OFFSET = 4n;
const ENTRIES_OFFSET = 8n;
const UNREGISTER = 2n;
const MAX_ENTRIES = 100_000;
const MAX_IMAGE_BYTES = 2n ** 30n;

const interfaces = new WeakMap<Module, { readonly hook: bigint; readonly descriptor: bigint } | undefined>();

/** Where a module has the function to trap, and the list. */
export function jitInterfaceOf(module: Module): { readonly hook: bigint; readonly descriptor: bigint } | undefined {
  return cached(interfaces, module, () => {
    const addressOf = (name: string): bigint | undefined => module.binary.ownSymbols().named(name).at(0)?.address;
    const descriptor = module.binary.elf.isObject ? undefined : addressOf('__jit_debug_descriptor');
    const hook = descriptor && addressOf('__jit_debug_register_code');
    return hook ? { hook: module.relocate(hook), descriptor: module.relocate(descriptor) } : undefined;
  });
}

/** The code that a process has registered. */
export class JitModules {
  /** By the image's address and size. One that cannot be read is remembered as such. */
  private known = new Map<string, Module | undefined>();

  constructor(
    private readonly target: Target,
    private readonly context: SearchContext,
  ) {}

  discover(owners: readonly Module[]): Module[] {
    const { diagnostics } = this.context;
    const images = owners.flatMap((owner) => {
      const descriptor = jitInterfaceOf(owner)?.descriptor;
      return (
        (descriptor && diagnostics.tolerate('its generated code has no names', () => this.images(descriptor))) || []
      );
    });
    const before = this.known;
    this.known = new Map();
    for (const { start, size } of images) {
      const key = `${start} ${size}`;
      const load = (): Module => this.load(start, size);
      this.known.set(
        key,
        before.has(key) ? before.get(key) : diagnostics.tolerate('that generated code has no names', load),
      );
    }
    return [...this.known.values()].filter((module) => module !== undefined);
  }

  /** `struct jit_code_entry` is the next entry, the one before, the image's address and a 64-bit size. */
  private images(descriptor: bigint): { start: bigint; size: bigint }[] {
    const { arch, memory } = this.target;
    const word = (base: bigint, index: number): bigint => readWord(arch, memory, base + BigInt(index * arch.wordSize));
    const number = (address: bigint, size: number): bigint =>
      decodeUnsigned(memory.read(address, size), arch.littleEndian);
    // Some programs unlink an entry only after they have told of it.
    const leaving = number(descriptor + ACTION_OFFSET, 4) === UNREGISTER ? word(descriptor + ENTRIES_OFFSET, 0) : 0n;
    const entries = new Set<bigint>();
    for (let entry = word(descriptor + ENTRIES_OFFSET, 1); entry !== 0n && !entries.has(entry); entry = word(entry, 0))
      if (entries.add(entry).size > MAX_ENTRIES)
        throw new LodeError(`the JIT's list has more than ${MAX_ENTRIES} entries`);
    entries.delete(leaving);
    // ARM aligns the size to 8 bytes, and i386 does not.
    const sizeOffset = BigInt(arch.name === 'arm' ? 16 : 3 * arch.wordSize);
    return [...entries].reverse().map((entry) => ({ start: word(entry, 2), size: number(entry + sizeOffset, 8) }));
  }

  /** The JIT has written each section's address into the image's headers. */
  private load(start: bigint, size: bigint): Module {
    const name = `<in-memory@${hex(start)}>`;
    if (size > MAX_IMAGE_BYTES) throw new LodeError(`${name} claims to have ${size} bytes`);
    const elf = new ElfFile(bufferSource(this.target.memory.read(start, Number(size)), name));
    const sections = elf
      .sections()
      .filter(({ flags, address, size: bytes }) => flags & SectionFlag.Alloc && address !== 0n && bytes > 0)
      .map(({ address, size: bytes }) => ({ start: address, end: address + BigInt(bytes), bias: 0n }));
    return new Module(new Binary(elf, this.context), 0n, 'library', name, sections);
  }
}
