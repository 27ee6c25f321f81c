import type { Entry } from '../dwarf/entry.ts';
import type { Location, Piece } from '../dwarf/expressions/expression.ts';
import { LodeError, UnavailableError } from '../support/errors.ts';
import type { MachineFrame } from '../unwind/machine-frame.ts';
import { byteWindow, copyBits } from './bits.ts';
import { asHeld, asStored } from './floats.ts';
import type { ProgramState } from './program-state.ts';
import { memoryStorage, type OptimizedOutError, type Storage } from './storage.ts';
import type { Value } from './value.ts';

export interface PieceContext {
  readonly program: ProgramState;
  /** The frame whose registers the pieces name. */
  frame(): MachineFrame;
  readVariable(entry: Entry): Value;
  missing(reason: string | undefined): OptimizedOutError;
}

interface PlacedPiece {
  readonly location: Location;
  /** Its place in the object, and in its own register or memory. */
  readonly start: number;
  readonly size: number;
  readonly sourceOffset: number;
}

/** An object that lives in registers, in computed values, or in several places at once (DWARF 5 §2.6.1.2). */
class PieceStorage implements Storage {
  constructor(
    private readonly pieces: readonly PlacedPiece[],
    private readonly context: PieceContext,
  ) {}

  private get littleEndian(): boolean {
    return this.context.program.space.arch.littleEndian;
  }

  /** Calls `visit` for each part of a run of bits, with its distance from the run's start and from its piece's. */
  private forEachPart(
    bitOffset: number,
    bitSize: number,
    visit: (piece: PlacedPiece, done: number, within: number, count: number) => void,
  ): void {
    for (let done = 0; done < bitSize;) {
      const bit = bitOffset + done;
      const piece = this.pieces.find(({ start, size }) => start <= bit && bit < start + size);
      if (!piece) throw this.context.missing(undefined);
      const count = Math.min(bitSize - done, piece.start + piece.size - bit);
      visit(piece, done, bit - piece.start, count);
      done += count;
    }
  }

  /** The bytes around a part of a piece, and the bit of them where that part starts. */
  private source({ location, size, sourceOffset }: PlacedPiece, within: number, count: number): [Buffer, number] {
    const { context } = this;
    if (location.kind === 'unavailable') throw context.missing(location.reason);
    if (location.kind === 'implicit-pointer') throw context.missing('only what it points to was kept');
    if (location.kind === 'memory') {
      const bit = sourceOffset + within;
      return [memoryStorage(context.program, location.address).read(bit, count), bit % 8];
    }
    let bytes: Buffer;
    try {
      bytes =
        location.kind === 'register'
          ? asStored(context.frame().registerBytes(location.register), size / 8)
          : location.bytes;
      const upper =
        location.kind === 'register' ? context.program.space.arch.upperHalves?.get(location.register) : undefined;
      if (upper !== undefined && sourceOffset + within + count > bytes.length * 8)
        bytes = Buffer.concat([bytes, context.frame().registerBytes(upper)]);
    } catch (error) {
      throw error instanceof UnavailableError ? context.missing(error.message) : error;
    }
    // A number's low-order bits come last on a big-endian CPU.
    const isRightAligned = !this.littleEndian && location.kind !== 'implicit';
    const bit = within + (isRightAligned ? bytes.length * 8 - size - sourceOffset : sourceOffset);
    if (bit < 0 || bit + count > bytes.length * 8) throw context.missing(undefined);
    return [bytes, bit];
  }

  read(bitOffset: number, bitSize: number): Buffer {
    const result = Buffer.alloc(byteWindow(bitOffset, bitSize).size);
    this.forEachPart(bitOffset, bitSize, (piece, done, within, count) => {
      const [bytes, bit] = this.source(piece, within, count);
      copyBits(result, (bitOffset % 8) + done, bytes, bit, count, this.littleEndian);
    });
    return result;
  }

  write(byteOffset: number, data: Buffer): void {
    const { program } = this.context;
    // Every piece is checked before any is written, so that a refusal changes nothing.
    const writes: (() => void)[] = [];
    this.forEachPart(byteOffset * 8, data.length * 8, (piece, done, within, count) => {
      const { location } = piece;
      const [current, bit] = this.source(piece, within, count);
      let bytes: Buffer = Buffer.from(current);
      copyBits(bytes, bit, data, done, count, this.littleEndian);
      const home = location.kind === 'register' ? this.context.frame().home(location.register) : undefined;
      const room =
        location.kind === 'register' ? this.context.frame().registerBytes(location.register).length : Infinity;
      bytes = asHeld(bytes, room);
      if (bytes.length > room) throw new LodeError('Lode cannot change the upper half of a vector register.');
      if (location.kind === 'memory')
        writes.push(() => program.writeMemory(location.address + BigInt((piece.sourceOffset + within) >> 3), bytes));
      else if (home?.kind === 'saved') writes.push(() => program.writeMemory(home.address, bytes));
      else if (home?.kind === 'live') writes.push(() => program.writeRegister(home.register, bytes));
      else throw new LodeError('The program does not store this value anywhere, so it cannot be changed.');
    });
    for (const write of writes) write();
  }

  implicitTarget(bitOffset: number): { object: Value; offset: number } | undefined {
    const location = this.pieces.find(({ start }) => start === bitOffset)?.location;
    return location?.kind === 'implicit-pointer'
      ? { object: this.context.readVariable(location.target), offset: location.offset }
      : undefined;
  }
}

/** `objectSize` is asked only where the object is not simply in memory. */
export function pieceStorage(pieces: readonly Piece[], objectSize: () => number, context: PieceContext): Storage {
  const [first] = pieces;
  if (first.bitSize === undefined && first.location.kind === 'memory')
    return memoryStorage(context.program, first.location.address);
  let next = 0;
  const placed = pieces.map(({ location, bitSize, bitOffset }): PlacedPiece => {
    const [start, size] = [next, bitSize ?? objectSize() * 8];
    next += size;
    return { location, start, size, sourceOffset: bitOffset };
  });
  return new PieceStorage(placed, context);
}
