// The ways that a Rust function's arguments and result may travel.
import type { Architecture } from '../../arch/architecture.ts';
import type { RegisterPart, Scalar, Shape } from '../../arch/calling-convention.ts';
import { type CallEvidence, callEvidenceOf, type Code } from '../../arch/x86/call-evidence.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { LodeError } from '../../support/errors.ts';
import { bare, checkTypeDepth, sizeOf, type Type } from '../../symbols/types/types.ts';
import type { ProgramState } from '../program-state.ts';
import { alignmentOf } from '../shapes.ts';
import { Value } from '../value.ts';
import { mayBeReprC, type Piece, type Representation, representationOf, sizedFields } from './representation.ts';

export type Convention = 'rust' | 'c';

/** Some bytes of a value that the machine's convention treats as one argument. */
export interface Parcel {
  readonly offset: number;
  readonly shape: Shape;
  readonly piece?: Piece;
}

/** A value goes in parcels, or as the address of a copy. */
export type Passing = readonly Parcel[] | 'address';

/** A result is in registers, or in a buffer that the caller passes first. */
export type Returning = readonly (RegisterPart & { readonly isBit?: boolean })[] | 'buffer';

/** Earlier compilers classified enums, and results of 9 to 16 bytes, in other ways. */
const OLDEST_MINOR_VERSION = 84;

export const UNCERTAIN =
  'where its values go depends on a #[repr(C)] or an extern "C", which the debug info leaves out';

export function isCompound(type: Type): boolean {
  return ['record', 'array'].includes(bare(type).kind) && sizeOf(type) > 0;
}

/** Throws unless the rules here are those of the function's compiler and CPU. */
export function requireKnownAbi(entry: Entry, arch: Architecture): CallEvidence {
  const evidence = callEvidenceOf(arch);
  if (!evidence) throw new LodeError('Lode knows how Rust passes compound values on x86-64 only');
  if (!(Number(/rustc version 1\.(\d+)/.exec(entry.unit.producer)?.[1]) >= OLDEST_MINOR_VERSION))
    throw new LodeError(`Lode knows how compound values are passed only from rustc 1.${OLDEST_MINOR_VERSION} on`);
  return evidence;
}

function scalarOf({ size, isFloat }: Pick<Piece, 'size' | 'isFloat'>, offset: number): Scalar {
  return { offset, size, kind: isFloat ? 'float' : 'integer' };
}

function shapeWith(size: number, alignment: number, scalars: readonly Scalar[]): Shape {
  return { size, alignment, scalars, isAggregate: scalars.length > 1, isNonTrivial: false };
}

export function wordShape(size: number): Shape {
  return shapeWith(size, size, [{ offset: 0, size, kind: 'integer' }]);
}

/** The scalars of a type that an `extern "C"` function could have; `undefined` for one that only Rust has. */
function scalarsInC(type: Type, offset: number, depth = 0): Scalar[] | undefined {
  checkTypeDepth(depth);
  const actual = bare(type);
  const pieces = representationOf(type, false);
  if (pieces && pieces.length <= 1) return pieces.map((piece) => scalarOf(piece, offset));
  // An array's first elements are enough: C passes nothing longer in registers.
  const parts =
    actual.kind === 'array' && depth > 0
      ? Array.from({ length: Math.min(Number(actual.count), 16) }, (_, index) => ({
          type: actual.element,
          bitOffset: index * sizeOf(actual.element) * 8,
        }))
      : actual.kind === 'record' && mayBeReprC(actual) && sizedFields(actual);
  const scalars = parts && parts.map((part) => scalarsInC(part.type, offset + part.bitOffset / 8, depth + 1));
  return scalars && scalars.every((each) => each !== undefined) ? scalars.flat() : undefined;
}

function inRust(type: Type, pieces: Representation, wordSize: number): Passing {
  if (pieces)
    return pieces.map((piece) => ({
      offset: piece.offset,
      piece,
      shape: shapeWith(piece.size, piece.size, [scalarOf(piece, 0)]),
    }));
  return sizeOf(type) <= wordSize ? [{ offset: 0, shape: wordShape(sizeOf(type)) }] : 'address';
}

/** Empty where no function of that convention would have the type. */
export function waysToPass(type: Type, convention: Convention, { wordSize }: Architecture): Passing[] {
  if (bare(type).kind === 'void' || sizeOf(type) === 0) return [[]];
  if (convention === 'rust') {
    const [plain, reprC] = [false, true].map((assumesReprC) => representationOf(type, assumesReprC));
    return (plain && !reprC ? [plain, reprC] : [plain]).map((pieces) => inRust(type, pieces, wordSize));
  }
  const scalars = scalarsInC(type, 0);
  return scalars ? [[{ offset: 0, shape: shapeWith(sizeOf(type), alignmentOf(type), scalars) }]] : [];
}

function returning(passing: Passing, { calls, wordSize }: Architecture): Returning {
  if (passing === 'address' || (passing.length > 1 && passing.some(({ shape }) => shape.size > wordSize)))
    return 'buffer';
  if (passing.length === 0) return [];
  // The scalars of a pair each have a register, as two words of a C struct do.
  const spread = passing.map(({ shape }, index) => ({ ...shape.scalars[0], offset: index * wordSize }));
  const place = calls.result(passing.length === 1 ? passing[0].shape : shapeWith(2 * wordSize, wordSize, spread));
  if (place.kind === 'memory') return 'buffer';
  if (passing.length === 1) return place.parts;
  return passing.map(({ offset, shape, piece }, index) => ({
    ...place.parts[index],
    offset,
    size: shape.size,
    isBit: piece?.isBit,
  }));
}

export function waysToReturn(type: Type, convention: Convention, arch: Architecture): Returning[] {
  return waysToPass(type, convention, arch).map((passing) => returning(passing, arch));
}

export function placeKey(way: Returning): string {
  return way === 'buffer' ? way : way.map(({ register, offset }) => `${register}@${offset}`).join();
}

/** The first of each that `key` tells apart. */
export function distinct<T>(items: readonly T[], key: (item: T) => string): T[] {
  return items.filter((item, index) => items.findIndex((other) => key(other) === key(item)) === index);
}

/** The register that hands a buffer's address back. */
export function bufferRegister({ calls, wordSize }: Architecture): number | undefined {
  const place = calls.result(shapeWith(4 * wordSize, wordSize, []));
  return place.kind === 'memory' ? place.addressIn : undefined;
}

/** Whether a way accounts for each result register that the code is seen to use. */
export function explains(way: Returning, used: ReadonlySet<number>, arch: Architecture): boolean {
  const { calls, wordSize } = arch;
  const pairs = [false, true].map((isFloat) =>
    calls.result(
      shapeWith(
        2 * wordSize,
        wordSize,
        [0, wordSize].map((offset) => scalarOf({ size: wordSize, isFloat }, offset)),
      ),
    ),
  );
  const own = way === 'buffer' ? [bufferRegister(arch)] : way.map(({ register }) => register);
  return pairs
    .flatMap((place) => (place.kind === 'registers' ? place.parts : []))
    .every(({ register }) => !used.has(register) || own.includes(register));
}

/** Far more than the code that decides anything; it bounds the time spent decoding. */
const MAX_CODE_BYTES = 2 ** 18;

/** The machine code of the function around an address, as the file has it. */
export function codeAround({ space }: ProgramState, address: bigint): Code | undefined {
  const module = space.moduleAt(address);
  const symbol = module?.symbolAt(address);
  if (!symbol || symbol.size > MAX_CODE_BYTES) return undefined;
  const bytes = module!.binary.elf.readAddress(module!.linkAddress(symbol.address), symbol.size);
  return bytes && { address: symbol.address, bytes };
}

/** The registers that the code after a call reads. */
export function takenAt(program: ProgramState, evidence: CallEvidence, returnAddress: bigint): Set<number> {
  const caller = codeAround(program, returnAddress - 1n);
  const rest = caller?.bytes.subarray(Number(returnAddress - caller.address));
  return rest ? evidence.inputs({ address: returnAddress, bytes: rest }) : new Set();
}

const MAX_CALLERS = 16;

/** The registers that a function is seen to return in: those that it fills last, and those that its callers read. */
export function resultRegistersOf(program: ProgramState, evidence: CallEvidence, func: Code): Set<number> {
  const used = evidence.outputs(func);
  const module = program.space.moduleAt(func.address)!;
  const { elf } = module.binary;
  const text = elf.section('.text');
  const code = text && { address: module.relocate(text.address), bytes: elf.read(text).bytes };
  let callers = 0;
  for (const returnAddress of code ? evidence.returnAddresses(code, func.address) : []) {
    for (const register of takenAt(program, evidence, returnAddress)) used.add(register);
    if (++callers === MAX_CALLERS) break;
  }
  return used;
}

export function fromRegisters(
  thread: ProgramState & { readRegister(register: number): Buffer | undefined },
  type: Type,
  parts: Exclude<Returning, 'buffer'>,
): Value {
  const bytes = Buffer.alloc(sizeOf(type));
  for (const { register, offset, size, registerOffset, isBit } of parts) {
    const contents = thread.readRegister(register);
    if (!contents) throw new LodeError('the target does not give the register that holds it');
    if (isBit) bytes[offset] = contents[0] & 1;
    else contents.copy(bytes, offset, registerOffset, registerOffset + size);
  }
  return Value.ofBytes(thread, type, bytes);
}
