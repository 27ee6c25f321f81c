import { LodeError } from '../../support/errors.ts';

/** As instructions number them. */
export const enum Gpr {
  Rax = 0,
  Rcx = 1,
  Rdx = 2,
}

/** Opcodes that take a 32-bit distance. */
export const enum Jump {
  Always = 'e9',
  IfBelow = '0f82',
  IfZero = '0f84',
  IfBelowOrEqual = '0f86',
  IfNotNegative = '0f89',
}

export class Label {
  /** Where the distances that wait for it end. */
  readonly uses: number[] = [];
}

/** Writes x86-64 code that is to run at `address`. Opcodes are given in hexadecimal. */
export class Assembler {
  private readonly bytes: number[] = [];

  constructor(readonly address: bigint) {}

  get offset(): number {
    return this.bytes.length;
  }

  get here(): bigint {
    return this.address + BigInt(this.offset);
  }

  emit(...parts: (string | number | Buffer)[]): void {
    for (const part of parts) {
      if (typeof part === 'number') this.bytes.push(part);
      else this.bytes.push(...(typeof part === 'string' ? Buffer.from(part, 'hex') : part));
    }
  }

  /** An instruction between a register and the memory at `offset` from the stack pointer. */
  onStack(opcode: string, register: number, offset: number): void {
    this.emit(opcode, 0x84 | (register << 3), '24', int32(offset));
  }

  /** Unlike arithmetic, this keeps the flags. */
  moveStackPointer(distance: number): void {
    this.onStack('488d', 4, distance); // lea
  }

  setRegister(register: Gpr, bits: bigint): void {
    const bytes = int64(bits);
    if (bytes.readUInt32LE(4) === 0) this.emit(0xb8 + register, bytes.subarray(0, 4));
    else this.emit('48', 0xb8 + register, bytes);
  }

  /** Ends an instruction with the distance to an address. */
  distanceTo(target: bigint): void {
    const distance = target - (this.here + 4n);
    if (BigInt.asIntN(32, distance) !== distance) throw new LodeError('no free memory is within reach of the code');
    this.emit(int32(Number(distance)));
  }

  /** Only forwards. */
  jump(opcode: Jump, label: Label): void {
    this.emit(opcode, int32(0));
    label.uses.push(this.offset);
  }

  place(label: Label): void {
    for (const end of label.uses) this.bytes.splice(end - 4, 4, ...int32(this.offset - end));
  }

  finish(): Buffer {
    return Buffer.from(this.bytes);
  }
}

export function int32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32LE(value);
  return bytes;
}

export function int64(value: bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(BigInt.asUintN(64, value));
  return bytes;
}
