import type { Instruction } from '../../../arch/architecture.ts';
import type { Displaced } from '../../../arch/detours/detour.ts';
import { cached } from '../../../support/cache.ts';
import { attempt, LodeError } from '../../../support/errors.ts';
import { type AddressRange, contains, overlaps } from '../../../support/ranges.ts';
import { mayBeEntered } from '../../../symbols/code/entrances.ts';
import type { Module } from '../../../symbols/module.ts';
import type { Thread } from '../../thread.ts';

/** `struct rseq_cs`. */
const [SEQUENCE_BYTES, SEQUENCE_START, SEQUENCE_LENGTH, SEQUENCE_ABORT] = [32, 8, 16, 24];

/** The kernel restarts such a sequence only for a thread that it finds inside. */
function touchesRestartableSequence(module: Module, { memory }: Thread, range: AddressRange): boolean {
  return ['__rseq_cs', '__rseq_table'].some((name) => {
    const section = module.binary.elf.section(name);
    const bytes = section ? memory.read(module.relocate(section.address), section.size) : Buffer.alloc(0);
    for (let at = 0; at + SEQUENCE_BYTES <= bytes.length; at += SEQUENCE_BYTES) {
      const start = bytes.readBigUInt64LE(at + SEQUENCE_START);
      if (overlaps(range, { start, end: start + bytes.readBigUInt64LE(at + SEQUENCE_LENGTH) })) return true;
      if (contains(range, bytes.readBigUInt64LE(at + SEQUENCE_ABORT))) return true;
    }
    return false;
  });
}

function isPadding({ effect, flow, length }: Instruction): boolean {
  return effect === 'none' || (flow === 'stop' && length === 1);
}

function findDisplaced(module: Module, site: bigint, thread: Thread): Displaced {
  const { arch } = thread.space;
  const decoder = arch.decoder('plain');
  const { jumpLength } = arch.detours!;
  const end = site + BigInt(jumpLength);
  const bytes = module.binary.elf.readAddress(module.linkAddress(site), jumpLength + decoder.maxLength);
  if (!bytes || bytes.length < jumpLength) throw new LodeError('its file does not hold its code');
  const covered = decoder.decode(bytes, site).filter(({ address }) => address < end);
  const leaving = covered.findIndex(({ flow }) => flow === 'jump' || flow === 'return');
  const instructions = leaving < 0 ? covered : covered.slice(0, leaving + 1);
  if (instructions.some(({ flow, address, length }) => flow === 'call' && address + BigInt(length) < end))
    throw new LodeError('a call returns into the bytes that a jump would replace');
  if (!covered.slice(instructions.length).every(isPadding)) throw new LodeError('there is no room for a jump');
  const starts = covered.map(({ address }) => module.linkAddress(address));
  if (covered.length > 1 && mayBeEntered(module, arch, thread.memory, starts, module.linkAddress(end)))
    throw new LodeError('other code may lead into the bytes that a jump would replace');
  const size = instructions.reduce((sum, { length }) => sum + length, 0);
  if (touchesRestartableSequence(module, thread, { start: site, end: site + BigInt(Math.max(size, jumpLength)) }))
    throw new LodeError('it is in a restartable sequence');
  return { instructions, code: bytes.subarray(0, size) };
}

const known = new WeakMap<Module, Map<bigint, Displaced | LodeError>>();

/** The instructions that a jump at an address would replace. Throws, with the reason, unless that is provably safe. */
export function displacedAt(site: bigint, thread: Thread): Displaced {
  const module = thread.space.moduleAt(site);
  if (!module || module.isPlacedByUser || module.path === '[vdso]') throw new LodeError('its code is in no file');
  const find = (): Displaced | LodeError =>
    attempt(
      () => findDisplaced(module, site, thread),
      (error) => error,
    );
  const displaced = cached(
    cached(known, module, () => new Map()),
    site,
    find,
  );
  if (displaced instanceof LodeError) throw displaced;
  if (!thread.memory.read(site, displaced.code.length).equals(displaced.code))
    throw new LodeError('its code has been changed');
  if (displaced.instructions.at(-1)!.flow === 'call' && thread.inferior.live.hasShadowStack(thread.id))
    throw new LodeError('a jump would replace a call, which the shadow stack forbids');
  return displaced;
}
