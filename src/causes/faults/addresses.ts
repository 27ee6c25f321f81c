// What kind of place a refused address is. A target that lists its memory says most; otherwise the modules' own
// segments and a try at reading have to do.
import type { Thread } from '../../control/thread.ts';
import { SectionFlag, SegmentFlag } from '../../elf/constants.ts';
import { attempt } from '../../support/errors.ts';
import { PAGE_SIZE } from '../../support/memory.ts';
import { contains } from '../../support/ranges.ts';
import { hex, plural } from '../../support/text.ts';
import { demangle } from '../../symbols/names/demangle.ts';
import type { Signal } from '../../target/signals.ts';
import type { MemoryArea } from '../../target/system-facts.ts';
import type { Cause, Region } from '../cause.ts';
import { numberAt } from '../reading.ts';
import { lifterAt } from '../tracing/function-code.ts';

export interface BadAddress {
  readonly region: Region;
  /** Follows `which is`. */
  readonly text: string;
}

const PT_GNU_RELRO = 0x6474e552;
const ELF_NAME = /[^/]*$/;

export function areaAround(thread: Thread, address: bigint): MemoryArea | undefined {
  return attempt(() => thread.inferior.target.system?.memoryAreas())?.find((area) => contains(area, address));
}

/** What the loader made of the segment that an address lies in. */
function loadedPermissions({ space }: Thread, address: bigint): string | undefined {
  const module = space.moduleAt(address);
  const linked = module?.linkAddress(address) ?? 0n;
  const covering = (module?.binary.elf.segments() ?? []).filter(({ address: start, memorySize }) =>
    contains({ start, end: start + memorySize }, linked),
  );
  const loaded = covering.find((segment) => module?.binary.elf.loadSegments().includes(segment));
  if (!loaded) return undefined;
  const isWritable = loaded.flags & SegmentFlag.Write && !covering.some(({ type }) => Number(type) === PT_GNU_RELRO);
  return `r${isWritable ? 'w' : '-'}${loaded.flags & SegmentFlag.Execute ? 'x' : '-'}`;
}

/** As in `limits in .rodata of prog`. */
function whereabouts(thread: Thread, address: bigint, area: MemoryArea | undefined): string | undefined {
  // The kernel hands out the gaps between a module's segments.
  const isInGap = area?.name === '' && loadedPermissions(thread, address) === undefined;
  const module = isInGap ? undefined : thread.space.moduleAt(address);
  if (!module) return area?.name.replace(/^\[(stack|heap)\]$/, 'the $1') || undefined;
  const linked = module.linkAddress(address);
  const section = attempt(module.binary.elf.sections)?.find(
    ({ flags, address: start, size }) =>
      flags & SectionFlag.Alloc &&
      !(flags & SectionFlag.ThreadLocal) &&
      contains({ start, end: start + BigInt(size) }, linked),
  );
  const symbol = module.symbolAt(address);
  const name = symbol?.size ? `${demangle(symbol.name).replace(/\.\d+$/, '')} in ` : '';
  return `${name}${section ? `${section.name} of ` : ''}${ELF_NAME.exec(module.path)![0]}`;
}

function pastEndOfFile(thread: Thread, address: bigint): BadAddress | undefined {
  const { target } = thread.inferior;
  const mapped = target.fileMappings().find((mapping) => contains(mapping, address));
  const area = mapped ? { ...mapped, name: mapped.path } : areaAround(thread, address);
  if (!area?.name.startsWith('/')) return undefined;
  const offset = address - area.start + area.offset;
  const size = attempt(() => target.system?.fileSize?.(area.name));
  if (size !== undefined && offset < size) return undefined;
  const text =
    size === undefined
      ? `at offset ${offset} of the mapped file ${area.name}: past the end of that file, unless reading it failed`
      : `past the end of the mapped file ${area.name} (offset ${offset} of ${plural(size, 'byte')})`;
  return { region: 'past-end-of-file', text };
}

/** Gives `undefined` where nothing that Lode can see is wrong with the access. */
export function judgeAddress(
  thread: Thread,
  signal: Signal,
  address: bigint,
  access: Cause['access'],
): BadAddress | undefined {
  const isReported = signal.fault?.address !== undefined;
  if (!isReported && lifterAt(thread, thread.pc)?.isCanonical?.(address) === false)
    return { region: 'not-canonical', text: 'not a canonical address' };
  if (signal.name === 'SIGBUS') return isReported ? pastEndOfFile(thread, address) : undefined;
  const area = areaAround(thread, address);
  const isProtected = signal.fault?.isProtection === true;
  const isReadable = numberAt(thread, address, 1) !== undefined;
  if (!area && !isProtected && !isReadable) {
    if (address < PAGE_SIZE) return { region: 'null', text: address === 0n ? 'null' : `null plus ${address}` };
    // A stub that does not pass on the kernel's word cannot tell a hole from a page without permissions.
    return { region: 'unmapped', text: isReported || !thread.inferior.target.files ? 'not mapped' : 'not accessible' };
  }
  const permissions = area?.permissions ?? loadedPermissions(thread, address);
  const where = whereabouts(thread, address, area);
  const described = (region: Region, text: string): BadAddress => ({
    region,
    text: where ? `${text} (${where})` : text,
  });
  if (permissions?.startsWith('---')) return described('inaccessible', 'mapped without any access');
  if (access === 'execute') return permissions?.[2] === '-' ? described('not-executable', 'not executable') : undefined;
  if (access !== 'read' && permissions?.[1] === '-' && (access || permissions[2] === 'x' || address !== thread.pc))
    return described('read-only', 'read-only');
  return isProtected ? described('inaccessible', 'protected') : undefined;
}

export function describeAccess(access: Cause['access'], size: number | undefined, address: bigint): string {
  return `${access ?? 'access'}${size ? ` of ${plural(size, 'byte')}` : ''} at ${hex(address)}`;
}
