// A formula as the bytecode that a stub runs at a breakpoint ("The GDB Agent Expression Mechanism" in gdb's manual).
// The stub reports the hit unless the result is zero.
import type { Formula, IntegerOperator } from '../../../arch/formula.ts';
import { LodeError } from '../../../support/errors.ts';
import type { RegisterMap } from '../registers/register-map.ts';

// prettier-ignore
const enum Code {
  Equal = 0x13, Extend = 0x16, Ref8 = 0x17, IfGoto = 0x20, Goto, Const8, Reg = 0x26, End, Dup, Pop, ZeroExtend, Swap,
}

// prettier-ignore
const OPERATORS: Readonly<Record<IntegerOperator, number>> = {
  add: 0x02, subtract: 0x03, multiply: 0x04, divide: 0x05, 'divide-unsigned': 0x06, remainder: 0x07,
  'remainder-unsigned': 0x08, 'shift-left': 0x09, 'shift-right': 0x0a, 'shift-right-unsigned': 0x0b, and: 0x0f, or: 0x10,
  xor: 0x11, equal: Code.Equal, less: 0x14, 'less-unsigned': 0x15,
};

/** gdbserver's stack has 100 places, and a load needs a few for itself. */
const MAX_DEPTH = 90;
const MAX_JUMP = 0xffff;

class Writer {
  readonly code: number[] = [];

  constructor(private readonly registers: RegisterMap) {}

  private constant(bits: bigint): void {
    const scale = [8n, 16n, 32n, 64n].findIndex((width) => bits >> width === 0n);
    this.code.push(Code.Const8 + scale, ...Buffer.from(bits.toString(16).padStart(2 << scale, '0'), 'hex'));
  }

  private register(register: number): void {
    const source = this.registers.sources.get(register);
    // gdbserver aborts over a register of another size.
    if (!source || source.offset !== 0 || ![4, 8].includes(source.register.size))
      throw new LodeError('it needs a register that the stub cannot use');
    const { number } = source.register;
    this.code.push(Code.Reg, number >> 8, number & 0xff);
  }

  /** Writes a jump. The result makes it lead to whatever is written next. */
  private jump(kind: Code.Goto | Code.IfGoto): () => void {
    const { code } = this;
    const end = code.push(kind, 0, 0);
    return () => {
      if (code.length > MAX_JUMP) throw new LodeError('it is too long for the stub');
      code.splice(end - 2, 2, code.length >> 8, code.length & 0xff);
    };
  }

  private giveUp(): void {
    this.code.push(Code.Const8, 1, Code.End);
  }

  /**
   * gdbserver 13 ignores a failed read, and gives the bytes that it fetched last. So a register is fetched first, and a
   * result that equals it is read again after another. One that equals both times was never read.
   */
  private load(size: number): void {
    const { code, registers } = this;
    const read = Code.Ref8 + Math.log2(size);
    const narrow = size < 8 ? [Code.ZeroExtend, size * 8] : [];
    const exits = [registers.arch.pc, registers.arch.sp].map((marker) => {
      code.push(Code.Dup);
      this.register(marker);
      code.push(Code.Pop, read, Code.Dup);
      this.register(marker);
      code.push(...narrow, OPERATORS.xor);
      const exit = this.jump(Code.IfGoto);
      code.push(Code.Pop);
      return exit;
    });
    this.giveUp();
    for (const exit of exits) exit();
    code.push(Code.Swap, Code.Pop);
  }

  write(formula: Formula, depth: number): void {
    if (depth > MAX_DEPTH) throw new LodeError('it is nested too deeply for the stub');
    switch (formula.kind) {
      case 'constant':
        return this.constant(formula.bits);
      case 'register':
        return this.register(formula.number);
      case 'unsure':
        return this.giveUp();
      case 'load':
        this.write(formula.address, depth);
        return this.load(formula.size);
      case 'extend':
        this.write(formula.operand, depth);
        return void this.code.push(formula.isSigned ? Code.Extend : Code.ZeroExtend, formula.width);
      case 'integer':
        this.write(formula.left, depth);
        this.write(formula.right, depth + 1);
        return void this.code.push(OPERATORS[formula.operator]);
      case 'choose': {
        this.write(formula.test, depth);
        const whenTrue = this.jump(Code.IfGoto);
        this.write(formula.whenFalse, depth);
        const done = this.jump(Code.Goto);
        whenTrue();
        this.write(formula.whenTrue, depth);
        return done();
      }
      default:
        throw new LodeError('a stub cannot compute with real numbers');
    }
  }
}

/** Throws with the reason where the stub could not run it. */
export function agentExpression(formula: Formula, registers: RegisterMap): Buffer {
  const writer = new Writer(registers);
  writer.write(formula, 0);
  return Buffer.from([...writer.code, Code.End]);
}
