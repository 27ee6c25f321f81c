// A breakpoint on an indirect function belongs on the implementation that its resolver chooses.
import type { Memory } from '../../support/memory.ts';
import type { AddressSpace } from '../../symbols/address-space.ts';
import { type CodeLocation, locationAt } from '../../symbols/code/code-locations.ts';
import { entryPlace } from '../../symbols/code/places.ts';
import { chosenImplementation } from '../../symbols/names/indirect-functions.ts';
import { VOID } from '../../symbols/types/types.ts';
import { pointerTo } from '../../values/builtin-types.ts';
import { readResult } from '../../values/results/returned-value.ts';
import type { Thread } from '../thread.ts';
import { type Binding, Breakpoint } from './breakpoint.ts';

/** What the breakpoint table lends, for one address space. */
export interface Planter {
  /** Absent until the program runs. */
  readonly memory: Memory | undefined;
  plant(breakpoint: Breakpoint): void;
  remove(breakpoint: Breakpoint): void;
  bindAgain(): void;
}

function afterPrologue(space: AddressSpace, address: bigint): CodeLocation {
  const module = space.moduleAt(address);
  const code = module?.codeAt(address);
  const func = code?.blockAt(module!.linkAddress(address))?.function;
  const place = func?.entryAddress === module?.linkAddress(address) ? func && entryPlace(code!, func) : undefined;
  return place ? { module, address: module!.relocate(place.address), place } : locationAt(module, address);
}

/** The choices of one address space's resolvers: read from the loader's slots, or else seen as the resolver returns. */
export class IndirectFunctions {
  /** By the resolver's address. `undefined` while its return is awaited. */
  private readonly seen = new Map<bigint, bigint | undefined>();

  constructor(
    private readonly space: AddressSpace,
    private readonly planter: Planter,
  ) {}

  /** Runs `action` at an address, without stopping the program, until it says that it is done. */
  private when(address: bigint, action: (thread: Thread) => boolean): void {
    const decide = (thread: Thread): boolean => {
      if (action(thread)) this.planter.remove(trap);
      return false;
    };
    const trap = new Breakpoint(0, { kind: 'address', address }, { decide });
    this.planter.plant(trap);
  }

  private await(resolver: bigint): void {
    this.seen.set(resolver, undefined);
    this.when(resolver, (entering) => {
      const caller = entering.machineFrame().caller();
      if (!caller) return false;
      const { sp } = entering;
      this.when(caller.pc, (thread) => {
        if (thread !== entering || thread.sp < sp) return false;
        this.seen.set(resolver, readResult(thread, pointerTo(this.space.arch, VOID)).bits());
        this.planter.bindAgain();
        return true;
      });
      return true;
    });
  }

  /** Adds the implementations of `name` to what the binder found. */
  complete(name: string, found: () => Binding): Binding {
    const { space, planter } = this;
    const resolvers = space.modules.flatMap((module) =>
      (module.isSystemLibrary ? module.binary.ownSymbols() : module.binary.symbols)
        .named(name)
        .flatMap((symbol) => (symbol.kind === 'resolver' ? { module, symbol } : [])),
    );
    if (resolvers.length === 0) return found();
    const chosen = resolvers.flatMap(({ module, symbol }) => {
      const resolver = module.relocate(symbol.address);
      const address =
        (planter.memory && chosenImplementation(space, planter.memory, module, symbol)) ?? this.seen.get(resolver);
      if (address === undefined && planter.memory && !this.seen.has(resolver)) this.await(resolver);
      return address === undefined ? [] : afterPrologue(space, address);
    });
    // The debug info may give the resolver the function's name, and the loader has a private copy of its own.
    const isMeant = ({ module, place }: CodeLocation): boolean =>
      !module?.isSystemLibrary &&
      !resolvers.some(({ symbol }) => symbol.address === place?.block?.function.entryAddress);
    const locations = [...found().locations.filter(isMeant), ...chosen];
    const message = `"${name}" is an indirect function, and its implementation has not been chosen yet`;
    return locations.length > 0 ? { locations } : { locations, problem: { message, isFinal: false } };
  }
}
