import { hex } from '../support/text.ts';
import type { CallSite, LoadedFunction } from '../symbols/code/call-sites.ts';
import { type CodeLocation, functionNameAt } from '../symbols/code/code-locations.ts';
import type { SourcePosition } from '../symbols/code/line-table.ts';
import type { Place } from '../symbols/code/places.ts';
import type { Module } from '../symbols/module.ts';
import { findFde } from './cfi-unwinder.ts';
import type { MachineFrame } from './machine-frame.ts';

/** What stays the same about a frame while it lives, and differs from every other frame on the stack. */
export interface FrameId {
  readonly cfa: bigint | undefined;
  readonly function: bigint;
  readonly inlineDepth: number;
}

export function formatFrameId({ cfa, function: start, inlineDepth }: FrameId): string {
  return `{stack=${cfa === undefined ? '<unknown>' : hex(cfa)},code=${hex(start)},inline-depth=${inlineDepth}}`;
}

/** One entry into a real function, which all the calls inlined into it share. */
export interface Activation {
  /** For a tail call, whose own frame is gone, that of the function that took its place. */
  readonly machine: MachineFrame;
  readonly module: Module | undefined;
  readonly pc: bigint;
  readonly address: bigint;
  readonly place: Place | undefined;
  /** Set where the function left by this tail call, and is on the stack no more. */
  readonly tailCall?: CallSite;
  /** The call that entered the function, and its caller, where both are certain. */
  enteredBy(): { readonly site: CallSite; readonly caller: Activation } | undefined;
}

export function functionOf({ module, place }: Activation): LoadedFunction | undefined {
  return module && place?.block && { module, block: place.block.function };
}

/** Where the real function starts; failing all else, the pc stands in. */
export function functionStart({ module, place, address, pc, machine }: Activation): bigint {
  if (!module) return machine.unwound?.code ?? pc;
  const entry = place?.block?.function.entryAddress;
  if (entry !== undefined) return module.relocate(entry);
  const fde = (): bigint | undefined => findFde(module.binary, module.linkAddress(address))?.start;
  return module.symbolAt(address)?.address ?? module.relocate(fde() ?? module.linkAddress(pc));
}

/** A frame as the user sees it: a real function, an inlined call, a tail call or a signal's delivery. */
export class Frame implements CodeLocation {
  constructor(
    readonly level: number,
    readonly activation: Activation,
    readonly place: Place | undefined,
  ) {}

  get machine(): MachineFrame {
    return this.activation.machine;
  }

  get module(): Module | undefined {
    return this.activation.module;
  }

  get pc(): bigint {
    return this.activation.pc;
  }

  /** Inside the instruction that the frame is at, which in a caller is the one before its pc. */
  get address(): bigint {
    return this.activation.address;
  }

  get kind(): 'normal' | 'inline' | 'tail-call' | 'signal' {
    if (this.place?.block?.frame.kind === 'inline') return 'inline';
    if (this.activation.tailCall) return 'tail-call';
    return this.machine.unwound?.isSignalFrame ? 'signal' : 'normal';
  }

  get name(): string | undefined {
    return this.kind === 'signal' ? '<signal handler called>' : functionNameAt(this);
  }

  get position(): SourcePosition | undefined {
    return this.place?.position;
  }

  get id(): FrameId {
    return {
      cfa: this.machine.unwound?.cfa,
      function: functionStart(this.activation),
      inlineDepth: this.place?.block?.inlineDepth ?? 0,
    };
  }
}
