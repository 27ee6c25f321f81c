// AAPCS64 §6.8 and §6.9, as Linux has it. Registers go by their DWARF numbers.
import { alignUp } from '../../support/ranges.ts';
import {
  type ArgumentPlace,
  type CallingConvention,
  type CallLayout,
  inConsecutiveRegisters,
  type ResultPlace,
  type Shape,
} from '../calling-convention.ts';

const [X0, X8, V0] = [0, 8, 64];
const [REGISTER_COUNT, WORD, QUADWORD, MOST_MEMBERS] = [8, 8, 16, 4];
const POINTER: Shape = { size: WORD, alignment: WORD, isAggregate: false, isNonTrivial: false, scalars: [] };

/** For up to four floats or short vectors of one type, with no padding: the size of each. */
function homogeneousMember({ size, scalars }: Shape): number | undefined {
  const first = scalars.at(0);
  if (!first || first.kind === 'integer' || scalars.length > MOST_MEMBERS) return undefined;
  if (first.kind === 'vector' && first.size !== WORD && first.size !== QUADWORD) return undefined;
  const isUniform = scalars.every((each) => each.kind === first.kind && each.size === first.size);
  return isUniform && size === scalars.length * first.size ? first.size : undefined;
}

function travelsByAddress(shape: Shape): boolean {
  return shape.isNonTrivial || (shape.size > QUADWORD && !homogeneousMember(shape));
}

function result(shape: Shape): ResultPlace {
  if (travelsByAddress(shape)) return { kind: 'memory', addressIn: undefined };
  const member = homogeneousMember(shape);
  return inConsecutiveRegisters(member ? V0 : X0, shape.size, member ?? WORD);
}

function layOutCall(shapes: readonly Shape[]): CallLayout {
  const used = { [X0]: 0, [V0]: 0 };
  let stackSize = 0;
  const place = (shape: Shape): ArgumentPlace => {
    const member = homogeneousMember(shape);
    const [bank, partSize] = member ? ([V0, member] as const) : ([X0, WORD] as const);
    // An alignment that a struct is given as a whole does not count.
    const isWide = (shape.memberAlignment ?? shape.alignment) >= QUADWORD;
    const count = Math.ceil(shape.size / partSize);
    const first = used[bank] + (bank === X0 && isWide && count === 2 ? used[bank] % 2 : 0);
    // Once an argument has not fitted, no later one goes in that bank.
    used[bank] = Math.min(first + count, REGISTER_COUNT);
    if (first + count <= REGISTER_COUNT) return inConsecutiveRegisters(bank + first, shape.size, partSize);
    const offset = Number(alignUp(BigInt(stackSize), BigInt(isWide ? QUADWORD : WORD)));
    stackSize = offset + shape.size;
    return { kind: 'stack', offset };
  };
  const places = shapes.map((shape) =>
    travelsByAddress(shape) ? { ...place(POINTER), isCopied: true } : place(shape),
  );
  return { places, stackSize, presets: new Map() };
}

export const aarch64Calls: CallingConvention = { result, layOutCall, resultBufferIn: X8, redZone: 0n };
