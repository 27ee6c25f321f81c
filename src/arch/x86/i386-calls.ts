// The System V i386 psABI, "Function Calling Sequence": arguments go on the stack. Compilers depart from it for
// functions whose callers they all know, and nothing in the debug info marks those, so each function is looked at.
import { LodeError } from '../../support/errors.ts';
import { X87_BYTES } from '../architecture.ts';
import {
  type ArgumentPlace,
  type CallingConvention,
  type CallLayout,
  type CompiledFunction,
  type RegisterPart,
  type RegisterStack,
  type ResultPlace,
  type Shape,
} from '../calling-convention.ts';
import { firstUses } from './call-evidence.ts';
import { I386_NUMBERS } from './i386-numbers.ts';

const { eax: EAX, ecx: ECX, edx: EDX, st0: ST0, xmm0: XMM0, fstat: FSTAT, ftag: FTAG } = I386_NUMBERS;
/** What `regparm`, `fastcall` and their SSE forms pass arguments in. */
const PASSING_REGISTERS = [EAX, ECX, EDX, XMM0, XMM0 + 1, XMM0 + 2];
const WORD = 4;
const UNSTATED = 'it takes arguments in registers, and the debug info does not say which goes where';
const [TOP_SHIFT, LAST_SLOT, EMPTY_TAG, ALL_EMPTY] = [11n, 7n, 3n, 0xffffn];

const X87_STACK: RegisterStack = {
  isFilled(read) {
    const [top, tags] = [((read(FSTAT) ?? LAST_SLOT << TOP_SHIFT) >> TOP_SHIFT) & LAST_SLOT, read(FTAG)];
    // QEMU's tags are always zero.
    return tags ? ((tags >> (2n * top)) & EMPTY_TAG) !== EMPTY_TAG : top !== 0n;
  },
  filled: new Map([
    [FSTAT, LAST_SLOT << TOP_SHIFT],
    [FTAG, ALL_EMPTY >> 2n],
  ]),
};

/** An object in some registers, a word in each but the last. */
function spread(registers: readonly number[], size: number): RegisterPart[] {
  return registers.map((register, index) => ({
    register,
    offset: index * WORD,
    size: index === registers.length - 1 ? size - index * WORD : WORD,
    registerOffset: 0,
  }));
}

function refuseUnsettled({ scalars }: Shape): void {
  if (scalars.length === 1 && scalars[0].kind === 'vector')
    throw new LodeError('on i386 the place of a vector depends on compiler flags');
  if (scalars.some(({ kind, size }) => kind === 'integer' && size > 2 * WORD))
    throw new LodeError('i386 has no rule for the place of a 128-bit integer');
}

function result(shape: Shape, hasSmallStructsInRegisters = false): ResultPlace {
  refuseUnsettled(shape);
  const { size, scalars } = shape;
  const isSmall = hasSmallStructsInRegisters && !shape.isNonTrivial && [1, 2, 4, 8].includes(size);
  const kind = scalars.length === 1 && scalars[0].size === size ? scalars[0].kind : 'integer';
  if ((shape.isAggregate && !isSmall) || (size > 2 * WORD && kind !== 'extended'))
    return { kind: 'memory', addressIn: EAX };
  if (kind === 'integer') return { kind: 'registers', parts: spread(size > WORD ? [EAX, EDX] : [EAX], size) };
  // The x87 has no half-precision numbers.
  if (size < WORD) return { kind: 'registers', parts: spread([XMM0], size) };
  return { kind: 'registers', parts: spread([ST0], Math.min(size, X87_BYTES)), stack: X87_STACK };
}

/** `registersOf` gives nothing for an argument that goes on the stack. */
function layOutCall(
  shapes: readonly Shape[],
  registersOf: (shape: Shape, index: number) => readonly number[] | undefined = () => undefined,
): CallLayout {
  let stackSize = 0;
  const places = shapes.map((shape, index): ArgumentPlace => {
    refuseUnsettled(shape);
    const registers = registersOf(shape, index);
    // LLVM may put half of a 64-bit number in the last free register, and the rest on the stack.
    if (registers?.length && registers[0] < XMM0 && registers.length * WORD < shape.size) throw new LodeError(UNSTATED);
    if (registers) return { kind: 'registers', parts: spread(registers, shape.size) };
    const isWide = shape.scalars.some(({ size }) => size >= 16);
    if (isWide && shape.isAggregate) throw new LodeError('on i386 compilers differ on how to pass such a struct');
    const alignment = isWide ? 16 : WORD;
    const offset = Math.ceil(stackSize / alignment) * alignment;
    stackSize = offset + shape.size;
    return { kind: 'stack', offset };
  });
  // The callee may need the whole x87 stack, though the thread stopped in the midst of a calculation.
  return {
    places,
    stackSize,
    presets: new Map([
      [FSTAT, 0n],
      [FTAG, ALL_EMPTY],
    ]),
  };
}

/** For each parameter, the registers that it arrives in. Throws where the code uses a register that none accounts for. */
function parameterRegisters(func: CompiledFunction): (readonly number[] | undefined)[] {
  const uses = firstUses(func.memory, func.address);
  const homes = func.parameters();
  const found = homes.map(({ registers, isExact }) =>
    // A compiler may name one register for the whole function, though the prologue has yet to load it.
    registers?.every((each) => PASSING_REGISTERS.includes(each) && (isExact || uses.get(each) !== 'written'))
      ? registers
      : undefined,
  );
  const isUnexplained = (register: number): boolean =>
    uses.get(register) === 'read' && !found.some((registers) => registers?.includes(register));
  // A parameter with no place may or may not take room on the stack before the next that is there.
  const unplaced = homes.findIndex(({ isKnown }) => !isKnown);
  const isOrderOpen = unplaced >= 0 && found.findLastIndex((registers) => !registers) > unplaced;
  if (PASSING_REGISTERS.some(isUnexplained) || (found.some(Boolean) && (isOrderOpen || func.hasResultBuffer())))
    throw new LodeError(UNSTATED);
  return found;
}

function forFunction(func: CompiledFunction): CallingConvention {
  const flag = func.producer.match(/-f(reg|pcc)-struct-return\b/g)?.at(-1);
  const isClang = func.producer.includes('clang');
  return {
    ...i386Calls,
    result: (shape) => result(shape, flag === '-freg-struct-return'),
    layOutCall(shapes) {
      const registers = parameterRegisters(func);
      // gcc gives an empty class a word, and clang nothing.
      const isLeftOut = ({ size, scalars }: Shape): boolean => isClang && size === 1 && scalars.length === 0;
      return layOutCall(shapes, (shape, index) => (isLeftOut(shape) ? [] : registers[index]));
    },
  };
}

export const i386Calls: CallingConvention = {
  result: (shape) => result(shape),
  layOutCall: (shapes) => layOutCall(shapes),
  forFunction,
  redZone: 0n,
  calleeMayPop: true,
};
