import { readWord } from '../../arch/architecture.ts';
import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { SegmentType } from '../../elf/constants.ts';
import { decodeUnsigned } from '../../support/cursor.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { checkInterrupt } from '../../support/interruption/interruption.ts';
import { alignUp } from '../../support/ranges.ts';
import type { AddressSpace } from '../../symbols/address-space.ts';
import type { Module } from '../../symbols/module.ts';
import { sizeOf, type Type } from '../../symbols/types/types.ts';
import type { ThreadState } from '../../unwind/unwinder.ts';

/** The words of `struct link_map` and `struct r_debug` that <link.h> makes public. */
const enum LinkMapWord {
  Dynamic = 2,
  Next = 3,
}
const FIRST_MAP_WORD = 1;
const MAX_LIBRARIES = 100_000;
/** glibc describes a field for libthread_db by three 32-bit numbers, of which the last is its offset. */
const DESCRIPTOR_OFFSET = 8n;

function exportedAddress(space: AddressSpace, name: string): bigint {
  for (const module of space.modules) {
    const symbol = module.binary.ownSymbols().named(name).at(0);
    if (symbol) return module.relocate(symbol.address);
  }
  throw new LodeError(`Cannot find a library's thread-local storage: the C library does not define ${name}.`);
}

/**
 * For aarch64 and RISC-V, gcc gives a thread-local variable no location. Its symbol has the offset, and is believed
 * only for a variable outside any function, and only if it is the one symbol of that name and size.
 */
export function undescribedThreadLocal(entry: Entry, module: Module, type: Type): bigint | undefined {
  const { binary } = module;
  if (entry.tag !== Tag.Variable || entry.holderOf(At.ConstValue) || !binary.elf.segment(SegmentType.ThreadLocal))
    return undefined;
  const scope = entry.parent?.tag;
  const name = entry.linkageName ?? entry.name;
  if (!name || (scope !== Tag.CompileUnit && scope !== Tag.Namespace)) return undefined;
  const symbols = binary.symbols.named(name);
  const [symbol] = symbols;
  const isOnly =
    symbols.length > 0 && symbols.every(({ address, kind }) => kind === 'thread-local' && address === symbol.address);
  return isOnly && symbol.size === attempt(() => sizeOf(type)) ? symbol.address : undefined;
}

/** The offset of a field in one of glibc's structs. */
function fieldOffset({ space, memory }: ThreadState, name: string): bigint {
  const descriptor = exportedAddress(space, `_thread_db_${name}`);
  return decodeUnsigned(memory.read(descriptor + DESCRIPTOR_OFFSET, 4), space.arch.littleEndian);
}

/** glibc's record of a thread, from its two lists of them. Where blocks lie below the thread pointer, that points to it. */
function listedRecord(thread: ThreadState): bigint | undefined {
  const { space, memory, id } = thread;
  const word = (address: bigint): bigint => wordAt(thread, address);
  const [link, tid] = ['pthread_list', 'pthread_tid'].map((name) => fieldOffset(thread, name));
  for (const list of ['_dl_stack_user', '_dl_stack_used']) {
    const head =
      attempt(() => word(exportedAddress(space, '__nptl_rtld_global')) + fieldOffset(thread, `rtld_global_${list}`)) ??
      exportedAddress(space, list);
    const seen = new Set([head]);
    for (let node = word(head); !seen.has(node); node = word(node)) {
      checkInterrupt();
      seen.add(node);
      const record = node - link;
      const isOwn = Number(decodeUnsigned(memory.read(record + tid, 4), space.arch.littleEndian)) === id;
      if (isOwn && word(record) === record) return record;
    }
  }
  return undefined;
}

/** For i386, gdbserver and gdb's cores leave the thread pointer out. */
export function threadPointerOf(thread: ThreadState): bigint {
  const { threadLocal, littleEndian } = thread.space.arch;
  let isGiven = true;
  const given = threadLocal.threadPointer((register) => {
    const bytes = thread.readRegister(register);
    isGiven &&= bytes !== undefined;
    return bytes ? decodeUnsigned(bytes, littleEndian) : 0n;
  });
  const pointer = isGiven ? given : threadLocal.blocksBelow ? attempt(() => listedRecord(thread)) : undefined;
  if (pointer === undefined)
    throw new LodeError('Cannot find thread-local storage: the target does not give the thread pointer.');
  return pointer;
}

/** Where one thread has a module's thread-local variable. */
export function threadLocalAddress(thread: ThreadState, module: Module, offset: bigint): bigint {
  const pointer = threadPointerOf(thread);
  if (pointer === 0n || !module.binary.elf.segment(SegmentType.ThreadLocal))
    throw new LodeError('The thread has no thread-local storage yet.');
  const fixed = fixedThreadLocalOffset(thread, module);
  return offset + (fixed === undefined ? dynamicBlock(thread, module, pointer) : pointer + fixed);
}

/** How far a module's block is from the thread pointer, where that is the same in every thread. */
export function fixedThreadLocalOffset(thread: ThreadState, module: Module): bigint | undefined {
  const { threadLocal: layout, wordSize } = thread.space.arch;
  const segment = module.binary.elf.segment(SegmentType.ThreadLocal);
  if (!segment) return undefined;
  const { address, memorySize, alignment } = segment;
  // The ABI fixes the place of the program's own block.
  if (module.role === 'program')
    return layout.blocksBelow
      ? address - alignUp(address + memorySize, alignment)
      : alignUp(layout.headerSize, alignment);
  const offset = BigInt.asIntN(wordSize * 8, linkMapField(thread, module, 'l_tls_offset'));
  return offset <= 0n ? undefined : layout.blocksBelow ? -offset : offset;
}

function wordAt({ space: { arch }, memory }: ThreadState, address: bigint, index = 0): bigint {
  return readWord(arch, memory, address + BigInt(index * arch.wordSize));
}

function linkMapField(thread: ThreadState, module: Module, name: string): bigint {
  const { space } = thread;
  const dynamic = module.relocate(module.binary.elf.segment(SegmentType.Dynamic)?.address ?? 0n);
  let map = wordAt(thread, exportedAddress(space, '_r_debug'), FIRST_MAP_WORD);
  for (let seen = 0; map !== 0n && wordAt(thread, map, LinkMapWord.Dynamic) !== dynamic; seen++)
    map = seen < MAX_LIBRARIES ? wordAt(thread, map, LinkMapWord.Next) : 0n;
  if (map === 0n) throw new LodeError(`The loader has not set up the thread-local storage of ${module.path} yet.`);
  return wordAt(thread, map + fieldOffset(thread, `link_map_${name}`));
}

function dynamicBlock(thread: ThreadState, module: Module, threadPointer: bigint): bigint {
  // Entries of the dynamic thread vector are two words; entry -1 holds its length, and entry 0 its generation.
  const id = linkMapField(thread, module, 'l_tls_modid');
  const vector = wordAt(thread, threadPointer + thread.space.arch.threadLocal.vectorOffset);
  const block = id <= wordAt(thread, vector, -2) ? wordAt(thread, vector, 2 * Number(id)) : 0n;
  if (block === 0n || block & 1n)
    throw new LodeError(
      `This thread has not used the thread-local variables of ${module.path} yet, so they do not exist.`,
    );
  return block;
}
