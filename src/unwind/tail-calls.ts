import { cached } from '../support/cache.ts';
import type { AddressSpace } from '../symbols/address-space.ts';
import type { Block } from '../symbols/code/blocks.ts';
import { type CallSite, directTarget, type LoadedFunction, tailCallsOf } from '../symbols/code/call-sites.ts';

/** The search gives up beyond this, and shows no frame rather than a guess. */
const MAX_SEARCH_STEPS = 500;

export function functionStartingAt(space: AddressSpace, address: bigint | undefined): LoadedFunction | undefined {
  const module = address === undefined ? undefined : space.moduleAt(address);
  if (!module || address === undefined) return undefined;
  const block = module.codeAt(address)?.blockAt(module.linkAddress(address))?.function;
  return block?.entryAddress === module.linkAddress(address) ? { module, block } : undefined;
}

/** Every chain of one or more tail calls from `start` to `goal`, or `undefined` where some link is unknown. */
function allChains(space: AddressSpace, start: LoadedFunction, goal: Block): CallSite[][] | undefined {
  const chains: CallSite[][] = [];
  let steps = 0;
  const explore = (func: LoadedFunction, chain: readonly CallSite[]): boolean =>
    tailCallsOf(func)?.every((site) => {
      if (chain.some(({ entry }) => entry === site.entry)) return true;
      const target = ++steps > MAX_SEARCH_STEPS ? undefined : functionStartingAt(space, directTarget(site, space));
      if (target?.block === goal) chains.push([...chain, site]);
      // Past the goal, only a way back to it matters, and `mayTailCallItself` answers for that.
      return target !== undefined && (target.block === goal || explore(target, [...chain, site]));
    }) ?? false;
  return explore(start, []) ? chains : undefined;
}

export interface TailCalls {
  /** The tail calls that certainly happened, the latest first. */
  readonly sites: readonly CallSite[];
  /** Whether they are all that happened, so that each passed its arguments to the next. */
  readonly isComplete: boolean;
}

const UNKNOWN: TailCalls = { sites: [], isComplete: false };
const chainsByStart = new WeakMap<Block, WeakMap<Block, TailCalls>>();

/** Works out how a call to `called` came to be running `running`. Of several ways, it keeps what they all share. */
export function tailCallsBetween(space: AddressSpace, called: LoadedFunction, running: Block): TailCalls {
  if (called.block === running) return { sites: [], isComplete: true };
  return cached(
    cached(chainsByStart, called.block, () => new WeakMap()),
    running,
    () => {
      const chains = allChains(space, called, running);
      if (!chains?.length) return UNKNOWN;
      const [first] = chains;
      if (chains.length === 1) return { sites: first.toReversed(), isComplete: true };
      const sharedCount = (at: (index: number) => number): number => {
        let count = 0;
        while (
          count < first.length &&
          chains.every((chain) => chain.at(at(count))?.entry === first.at(at(count))?.entry)
        )
          count++;
        return count;
      };
      const leading = sharedCount((index) => index);
      const trailing = Math.min(
        sharedCount((index) => -1 - index),
        first.length - leading,
      );
      return {
        sites: [...first.slice(0, leading), ...first.slice(first.length - trailing)].reverse(),
        isComplete: false,
      };
    },
  );
}

const selfCallers = new WeakMap<Block, boolean>();

/** If so, the call that made a frame need not be the one that last entered its function. */
export function mayTailCallItself(space: AddressSpace, func: LoadedFunction): boolean {
  return cached(selfCallers, func.block, () => allChains(space, func, func.block)?.length !== 0);
}
