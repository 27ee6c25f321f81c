import { readWord } from '../arch/architecture.ts';
import { cached, lazy } from '../support/cache.ts';
import { attempt, type LodeError } from '../support/errors.ts';
import { type AddressRange, contains } from '../support/ranges.ts';
import type { Binary } from '../symbols/binary.ts';
import { cfiUnwinder } from './cfi-unwinder.ts';
import type { MachineFrame } from './machine-frame.ts';
import { type SFrameRule, SFrameSection } from './sframe-table.ts';
import { type CallerHome, LOST, type Unwinder, type Unwound } from './unwinder.ts';

type Found = ReturnType<SFrameSection['find']>;

const finders = new WeakMap<Binary, (address: bigint) => Found>();

/** A section that proves damaged anywhere is trusted nowhere. */
function finderFor(binary: Binary): (address: bigint) => Found {
  const giveUp = (error: LodeError): undefined => {
    binary.context.diagnostics.warn(
      `${error.message}; using ${binary.elf.section('.eh_frame') ? '.eh_frame' : 'the next unwinder'} instead.`,
    );
    finders.set(binary, () => undefined);
  };
  const section = attempt(() => SFrameSection.of(binary.elf), giveUp);
  const found = new Map<bigint, Found>();
  return (address) => section && cached(found, address, () => attempt(() => section.find(address), giveUp));
}

const pltGots = new WeakMap<Binary, AddressRange | undefined>();

/** ld 2.46 gives .plt.got the SFrame row of the lazy PLT's first entry, which has pushed a word. Its CFI is right. */
export function isInPltGot(binary: Binary, address: bigint): boolean {
  const range = cached(pltGots, binary, () => {
    const section = attempt(() => binary.elf.section('.plt.got'));
    return section && { start: section.address, end: section.address + BigInt(section.size) };
  });
  return range !== undefined && contains(range, address);
}

function unwindByRow(frame: MachineFrame, { func, row }: NonNullable<Found>): Unwound {
  const { arch } = frame;
  const { isSignalFrame } = func;
  if (!row.cfa)
    return {
      cfa: frame.register(arch.sp) + arch.entryCfaOffset,
      returnAddress: undefined,
      isSignalFrame,
      home: () => LOST,
    };

  const addressOf = ({ base, offset }: SFrameRule, cfa: bigint): bigint =>
    (base === 'cfa' ? cfa : frame.register(typeof base === 'number' ? base : arch[base])) + BigInt(offset);
  const cfa = row.cfa.isStored ? readWord(arch, frame.thread.memory, addressOf(row.cfa, 0n)) : addressOf(row.cfa, 0n);
  const homeOf = (rule: SFrameRule | undefined, register: number | undefined): CallerHome => {
    if (!rule) return register === undefined ? LOST : { kind: 'callee', register };
    return rule.isStored
      ? { kind: 'saved', address: addressOf(rule, cfa) }
      : { kind: 'computed', value: addressOf(rule, cfa) };
  };
  // SFrame does not say which other registers a function saves, so without CFI none can be trusted.
  const cfi = lazy(() => cfiUnwinder.unwind(frame));
  return {
    cfa,
    isSignalFrame,
    returnAddress: homeOf(row.returnAddress, arch.linkRegister),
    home(register) {
      if (register === arch.sp) return undefined;
      if (register === arch.fp) return homeOf(row.fp, register);
      return cfi() ? cfi()?.home(register) : LOST;
    },
  };
}

/** The fast path for the pc, stack pointer and frame pointer. */
export const sframeUnwinder: Unwinder = {
  name: 'sframe',
  unwind(frame) {
    const { module } = frame;
    if (!module) return undefined;
    const address = module.linkAddress(frame.address);
    const found = cached(finders, module.binary, finderFor)(address);
    if (!found) return undefined;
    return (isInPltGot(module.binary, address) ? cfiUnwinder.unwind(frame) : undefined) ?? unwindByRow(frame, found);
  },
};
