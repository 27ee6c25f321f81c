import { readWord } from '../../arch/architecture.ts';
import { walkCode } from '../../arch/code-walk.ts';
import { attempt } from '../../support/errors.ts';
import { arrivalsAt } from '../../symbols/code/arrivals/arrivals.ts';
import type { Block } from '../../symbols/code/blocks.ts';
import { instructionsAt } from '../../symbols/code/instructions.ts';
import { callerPlace, instructionPlace, type Place, sameLine } from '../../symbols/code/places.ts';
import { qualifiedName } from '../../symbols/names/qualified-names.ts';
import type { Thread } from '../thread.ts';

/** A call that a step can be told to enter: the address of a real one, or an inlined one. */
export type StepTarget = bigint | Block;

/** The calls that the rest of the thread's line makes, in the order of their code. */
export function callsAhead(thread: Thread): { readonly name: string; readonly target: StepTarget }[] {
  const { space, memory, pc } = thread;
  const { module, place } = thread.frame();
  const code = module?.codeAt(pc);
  const frame = place?.block?.frame;
  if (!module || !code || !frame) return [];
  const endsLine = (address: bigint): boolean =>
    arrivalsAt({ binary: module.binary, code }, module.linkAddress(address), (other) => other.encloses(frame)).some(
      (other) => !sameLine(other.position, place.position),
    );
  const isOwn = (other: Place | undefined): boolean => other?.block?.frame === frame;
  const reach = walkCode(
    instructionsAt(space, pc),
    memory,
    module.loadedRanges(frame.function.writtenRanges),
    pc,
    endsLine,
  );
  const real = reach.calls
    .filter(({ address }) => isOwn(instructionPlace(code, module.linkAddress(address))))
    .sort((a, b) => Number(a.address - b.address));
  const inlined = frame
    .innermostFirst()
    .reverse()
    .filter(
      (block) =>
        block.kind === 'inline' &&
        isOwn(callerPlace({ ...place, block })) &&
        sameLine(block.callPosition, place.position),
    );
  return [
    ...real.map(({ address, target, targetSlot }) => {
      const callee =
        target ?? (targetSlot === undefined ? undefined : attempt(() => readWord(space.arch, memory, targetSlot)));
      return {
        target: address,
        name: (callee !== undefined && space.label(callee)?.replace(/@plt$/, '')) || 'a call through a pointer',
      };
    }),
    ...inlined.map((block) => ({ target: block, name: qualifiedName(block.entry) })),
  ];
}
