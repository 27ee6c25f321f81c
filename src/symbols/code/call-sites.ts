import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { decodeOperations, Op } from '../../dwarf/expressions/operations.ts';
import { readRanges } from '../../dwarf/range-lists.ts';
import { cached } from '../../support/cache.ts';
import type { Span } from '../../support/cursor.ts';
import type { AddressSpace } from '../address-space.ts';
import type { Module } from '../module.ts';
import type { Block } from './blocks.ts';

/** A real function in a process. */
export interface LoadedFunction {
  readonly module: Module;
  readonly block: Block;
}

/** What the compiler recorded about one call (DWARF 5 §3.4). */
export interface CallSite {
  readonly caller: LoadedFunction;
  readonly entry: Entry;
  readonly isTailCall: boolean;
  /** Link-time addresses: where the call returns to, and a byte of the call itself. */
  readonly returnAddress: bigint;
  readonly address: bigint;
}

type SiteEntry = Omit<CallSite, 'caller'>;

const sitesByFunction = new WeakMap<Block, ReadonlyMap<bigint, SiteEntry>>();

function sitesOf(func: Block): ReadonlyMap<bigint, SiteEntry> {
  return cached(sitesByFunction, func, () => {
    const sites = new Map<bigint, SiteEntry>();
    for (const walker = func.entry.unit.walk(func.entry.offset); walker.next();) {
      if (walker.abbrev.tag !== Tag.CallSite && walker.abbrev.tag !== Tag.GnuCallSite) continue;
      const entry = walker.peek();
      // clang gives a tail call, which never returns, its own address instead.
      const own = entry.address(At.CallPc);
      const returnAddress = entry.address(At.CallReturnPc) ?? entry.address(At.LowPc) ?? own;
      if (returnAddress === undefined) continue;
      const address = own ?? returnAddress - 1n;
      sites.set(address, {
        entry,
        returnAddress,
        address,
        isTailCall: entry.flag(At.CallTailCall) || entry.flag(At.GnuTailCall),
      });
    }
    return sites;
  });
}

export function callReturningTo(caller: LoadedFunction, returnAddress: bigint): CallSite | undefined {
  const site = sitesOf(caller.block).get(caller.module.linkAddress(returnAddress) - 1n);
  return site && !site.isTailCall ? { ...site, caller } : undefined;
}

/** Gives `undefined` where the compiler does not promise to have recorded them all. */
export function tailCallsOf(caller: LoadedFunction): CallSite[] | undefined {
  const promises = [At.CallAllCalls, At.CallAllTailCalls, At.GnuAllCallSites, At.GnuAllTailCallSites];
  if (!promises.some((name) => caller.block.entry.flag(name))) return undefined;
  return [...sitesOf(caller.block).values()].filter((site) => site.isTailCall).map((site) => ({ ...site, caller }));
}

/** The expression that yields an indirect call's target in the caller's frame. */
export function computedTarget({ entry }: CallSite): Span | undefined {
  return entry.block(At.CallTarget) ?? entry.block(At.GnuCallSiteTarget);
}

/** The address that a direct call goes to. */
export function directTarget({ entry, caller }: CallSite, space: AddressSpace): bigint | undefined {
  const origin = entry.reference(At.CallOrigin) ?? entry.reference(At.AbstractOrigin);
  if (!origin) return undefined;
  const start = readRanges(origin).at(0)?.start;
  if (start !== undefined && caller.module.binary.isCode(start)) return caller.module.relocate(start);
  const name = origin.linkageName ?? origin.name;
  if (!name) return undefined;
  for (const module of new Set([caller.module, ...space.modules])) {
    const table = module === caller.module ? module.binary.symbols : module.binary.ownSymbols();
    const symbols = table.named(name).filter(({ isLocal }) => module === caller.module || !isLocal);
    // Static functions in several files can share the name.
    const meant =
      symbols.length > 1
        ? symbols.filter(({ address }) => module.binary.debugInfo?.codeAt(address)?.unit === entry.unit)
        : symbols;
    if (symbols.length > 0)
      return meant.length === 1 && meant[0].kind !== 'resolver' ? module.relocate(meant[0].address) : undefined;
  }
  return undefined;
}

function passedValue({ entry }: CallSite, isWanted: (parameter: Entry) => boolean): Span | undefined {
  const parameter = entry.children().find(isWanted);
  return parameter?.block(At.CallValue) ?? parameter?.block(At.GnuCallSiteValue);
}

/** The expression that yields, in the caller's frame, what it passed in a register. */
export function passedInRegister(site: CallSite, register: number): Span | undefined {
  return passedValue(site, (parameter) => {
    const location = parameter.block(At.Location);
    const operations = location ? decodeOperations(location, parameter.unit.header) : [];
    return operations.length === 1 && operations[0].op === Op.Regx && operations[0].index === register;
  });
}

export function passedForParameter(site: CallSite, formal: Entry): Span | undefined {
  const lineage = formal.lineage();
  return passedValue(site, (parameter) => {
    const named = parameter.reference(At.CallParameter) ?? parameter.reference(At.AbstractOrigin);
    return named !== undefined && lineage.includes(named);
  });
}
