import { X87_BYTES } from '../architecture.ts';
import type {
  ArgumentPlace,
  CallingConvention,
  CallLayout,
  RegisterPart,
  ResultPlace,
  Shape,
} from '../calling-convention.ts';

// The System V x86-64 psABI, §3.2.3. Registers go by their DWARF numbers.
const [RAX, RDX, XMM0, ST0] = [0, 1, 17, 33];
export const INTEGER_ARGUMENTS: readonly number[] = [5, 4, 1, 2, 8, 9];
const VECTOR_ARGUMENT_COUNT = 8;
const EIGHTBYTE = 8;

type Class = 'integer' | 'sse' | 'sse-upper';

/** The class of each eightbyte, or `undefined` for an object that goes in memory. */
function classify({ size, scalars, isNonTrivial }: Shape): Class[] | undefined {
  const isUnaligned = scalars.some((scalar) => scalar.offset % scalar.size !== 0);
  if (size > 2 * EIGHTBYTE || isNonTrivial || isUnaligned || scalars.some(({ kind }) => kind === 'extended'))
    return undefined;
  const classes: Class[] = [];
  for (let start = 0; start < size; start += EIGHTBYTE) {
    const inside = scalars.filter(({ offset, size: length }) => offset < start + EIGHTBYTE && offset + length > start);
    if (inside.length === 0) break;
    const continues = classes.at(-1) === 'sse' && inside.every(({ offset }) => offset < start);
    classes.push(inside.some(({ kind }) => kind === 'integer') ? 'integer' : continues ? 'sse-upper' : 'sse');
  }
  return classes;
}

function assign(
  classes: readonly Class[],
  size: number,
  nextInteger: () => number,
  nextVector: () => number,
): RegisterPart[] {
  let register = 0;
  return classes.map((kind, index) => {
    if (kind !== 'sse-upper') register = kind === 'integer' ? nextInteger() : nextVector();
    const offset = index * EIGHTBYTE;
    return {
      register,
      offset,
      size: Math.min(EIGHTBYTE, size - offset),
      registerOffset: kind === 'sse-upper' ? EIGHTBYTE : 0,
    };
  });
}

function result(shape: Shape): ResultPlace {
  const { scalars, size } = shape;
  const isX87 =
    scalars.length > 0 &&
    scalars.every(({ kind }) => kind === 'extended') &&
    !shape.isNonTrivial &&
    (size === 16 || !shape.isAggregate);
  if (isX87)
    return {
      kind: 'registers',
      parts: scalars.map(({ offset }, index) => ({
        register: ST0 + index,
        offset,
        size: X87_BYTES,
        registerOffset: 0,
      })),
    };
  const classes = classify(shape);
  if (!classes) return { kind: 'memory', addressIn: RAX };
  const integers = [RAX, RDX];
  let vector = XMM0;
  return {
    kind: 'registers',
    parts: assign(
      classes,
      size,
      () => integers.shift()!,
      () => vector++,
    ),
  };
}

function layOutCall(shapes: readonly Shape[]): CallLayout {
  let [integers, vectors, stackSize] = [0, 0, 0];
  const places = shapes.map((shape): ArgumentPlace => {
    const classes = classify(shape);
    const needs = (kind: Class): number => classes?.filter((each) => each === kind).length ?? 0;
    if (
      classes &&
      integers + needs('integer') <= INTEGER_ARGUMENTS.length &&
      vectors + needs('sse') <= VECTOR_ARGUMENT_COUNT
    ) {
      return {
        kind: 'registers',
        parts: assign(
          classes,
          shape.size,
          () => INTEGER_ARGUMENTS[integers++],
          () => XMM0 + vectors++,
        ),
      };
    }
    const alignment = Math.max(shape.alignment, EIGHTBYTE);
    const offset = Math.ceil(stackSize / alignment) * alignment;
    stackSize = offset + shape.size;
    return { kind: 'stack', offset };
  });
  // A variadic function learns from %al how many vector registers to save.
  return { places, stackSize, presets: new Map([[RAX, BigInt(vectors)]]) };
}

export const x86_64Calls: CallingConvention = { result, layOutCall, redZone: 128n };
