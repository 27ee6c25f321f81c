import { LodeError } from '../../support/errors.ts';
import type { Formula, IntegerOperator, RealKind, RealOperator } from '../formula.ts';
import { type Assembler, Gpr, int32, Jump, Label } from './x86-64-assembler.ts';

/** DWARF's numbers. */
export const enum Register {
  Rax = 0,
  Rdx = 1,
  Rcx = 2,
  Rsp = 7,
  Xmm0 = 17,
  Xmm1 = 18,
  Flags = 49,
  FsBase = 58,
  Mxcsr = 64,
}

/** By DWARF's number, the number that instructions use. */
const ENCODINGS = [0, 2, 1, 3, 6, 7, 5, 4, 8, 9, 10, 11, 12, 13, 14, 15];
const VECTOR_COUNT = 16;

/** Each leaves `rax OP rcx` in rax. */
const INTEGER_CODE: Record<IntegerOperator, string> = {
  add: '4801c8',
  subtract: '4829c8',
  multiply: '480fafc1',
  divide: '489948f7f9', // cqo; idiv
  'divide-unsigned': '31d248f7f1', // xor edx, edx; div
  remainder: '489948f7f94889d0', // and then mov rax, rdx
  'remainder-unsigned': '31d248f7f14889d0',
  and: '4821c8',
  or: '4809c8',
  xor: '4831c8',
  'shift-left': '48d3e0',
  'shift-right': '48d3f8',
  'shift-right-unsigned': '48d3e8',
  equal: '4839c80f94c00fb6c0', // cmp; sete al; movzx eax, al
  less: '4839c80f9cc00fb6c0',
  'less-unsigned': '4839c80f92c00fb6c0',
};

/** After the kind's prefix, each leaves `xmm0 OP xmm1` in xmm0. A comparison leaves a mask. */
const REAL_CODE: Record<RealOperator, string> = {
  add: '0f58c1',
  subtract: '0f5cc1',
  multiply: '0f59c1',
  divide: '0f5ec1',
  equal: '0fc2c100',
  less: '0fc2c101',
  'less-or-equal': '0fc2c102',
};
const COMPARISONS: readonly RealOperator[] = ['equal', 'less', 'less-or-equal'];
const REAL_PREFIX: Record<RealKind, string> = { float: 'f3', double: 'f2' };
const FROM_XMM0: Record<RealKind, string> = { float: '660f7ec0', double: '66480f7ec0' };
const [RAX_TO_XMM0, RCX_TO_XMM1] = ['66480f6ec0', '66480f6ec9'];

/** With another opcode, each of these loads is a `nop` or a `lea` of the same length. */
const [NOP, LEA] = [0x1f, 0x8d];
const LOADS = { 1: ['0fb6', NOP], 2: ['0fb7', NOP], 4: ['8b', LEA], 8: ['488b', LEA] } as const;
/** Linux maps nothing below this. */
const LOWEST_ADDRESS = 0x10000;
/** A thread's stack may have little room to spare. */
const MAX_SLOTS = 32;

export interface StubFrame {
  /** How far the stack pointer is below the program's. The slots for interim results are at its bottom. */
  readonly size: number;
  /** Where a register's own value is, from the stack pointer, if the stub has set it aside. */
  offsetOf(register: number): number | undefined;
}

/** Compiles a formula, to leave its value in rax. It changes rcx, rdx and the flags, and for reals xmm0 and xmm1. */
export class FormulaCompiler {
  readonly unsure = new Label();
  readonly defusing: [offset: number, byte: number][] = [];
  slotCount = 0;
  usesReals = false;

  constructor(
    private readonly code: Assembler,
    private readonly frame: StubFrame,
  ) {}

  /** The slots below `slot` are in use. */
  compile(formula: Formula, slot = 0): void {
    const { code } = this;
    switch (formula.kind) {
      case 'constant':
        return code.setRegister(Gpr.Rax, formula.bits);
      case 'register':
        return this.readRegister(formula.number);
      case 'load':
        this.compile(formula.address, slot);
        // A fault costs a program that blocks SIGSEGV its handler, so the common one is never made.
        code.emit('483d', int32(LOWEST_ADDRESS)); // cmp rax
        code.jump(Jump.IfBelow, this.unsure);
        return this.load(LOADS[formula.size], '00');
      case 'extend':
        this.compile(formula.operand, slot);
        // shl, and then sar or shr
        return code.emit('48c1e0', 64 - formula.width, formula.isSigned ? '48c1f8' : '48c1e8', 64 - formula.width);
      case 'integer':
        this.operands(formula, slot);
        if (/^(divide|remainder)/.test(formula.operator)) this.checkDivisor(!formula.operator.endsWith('unsigned'));
        return code.emit(INTEGER_CODE[formula.operator]);
      case 'real':
        this.usesReals = true;
        this.operands(formula, slot);
        code.emit(RAX_TO_XMM0, RCX_TO_XMM1, REAL_PREFIX[formula.of], REAL_CODE[formula.operator]);
        code.emit(FROM_XMM0[formula.of]);
        return COMPARISONS.includes(formula.operator) ? code.emit('83e001') : undefined; // and eax, 1
      case 'convert':
        this.compile(formula.operand, slot);
        return this.convert(formula);
      case 'choose': {
        const [otherwise, end] = [new Label(), new Label()];
        this.branch(formula.test, otherwise, slot);
        this.compile(formula.whenTrue, slot);
        code.jump(Jump.Always, end);
        code.place(otherwise);
        this.compile(formula.whenFalse, slot);
        return code.place(end);
      }
      case 'unsure':
        return code.jump(Jump.Always, this.unsure);
    }
  }

  branch(test: Formula, ifZero: Label, slot = 0): void {
    this.compile(test, slot);
    this.code.emit('4885c0'); // test rax, rax
    this.code.jump(Jump.IfZero, ifZero);
  }

  /** Leaves them in rax and rcx. */
  private operands({ left, right }: { left: Formula; right: Formula }, slot: number): void {
    const { code } = this;
    this.compile(left, slot);
    if (right.kind === 'constant') return code.setRegister(Gpr.Rcx, right.bits);
    if (slot === MAX_SLOTS) throw new LodeError('it is nested too deeply');
    this.slotCount = Math.max(this.slotCount, slot + 1);
    code.onStack('4889', Gpr.Rax, 8 * slot);
    this.compile(right, slot + 1);
    code.emit('4889c1'); // mov rcx, rax
    code.onStack('488b', Gpr.Rax, 8 * slot);
  }

  /** The formula has checked it too, but another thread can change it between two loads, and so can defusing. */
  private checkDivisor(isSigned: boolean): void {
    this.code.emit(isSigned ? '488d51014883fa01' : '4883f900'); // lea rdx, [rcx + 1]; cmp rdx, 1 or else cmp rcx, 0
    this.code.jump(Jump.IfBelowOrEqual, this.unsure);
  }

  private convert({ from, to }: Formula & { kind: 'convert' }): void {
    const { code } = this;
    if (from === to) return;
    this.usesReals = true;
    if (from !== 'integer') code.emit(RAX_TO_XMM0, REAL_PREFIX[from], to === 'integer' ? '480f2cc0' : '0f5ac0');
    else if (to !== 'integer') code.emit(REAL_PREFIX[to], '480f2ac0');
    if (to !== 'integer') code.emit(FROM_XMM0[to]);
  }

  private load([opcode, harmless]: readonly [string, number], operand: string): void {
    this.code.emit(opcode);
    this.defusing.push([this.code.offset - 1, harmless]);
    this.code.emit(operand);
  }

  private readRegister(register: Register): void {
    const { code, frame } = this;
    const [offset, general, vector] = [frame.offsetOf(register), ENCODINGS.at(register), register - Register.Xmm0];
    if (register === Register.Rsp) code.onStack('488d', Gpr.Rax, frame.size);
    else if (register === Register.FsBase) {
      // The psABI has the thread's block begin with its own address.
      code.emit('64');
      this.load(LOADS[8], '042500000000');
    } else if (general === undefined && !(vector >= 0 && vector < VECTOR_COUNT))
      throw new LodeError('it reads a special register');
    else if (offset !== undefined) code.onStack('488b', Gpr.Rax, offset);
    else if (general !== undefined) code.emit(general < 8 ? '4889' : '4c89', 0xc0 | ((general & 7) << 3));
    else code.emit(vector < 8 ? '66480f7e' : '664c0f7e', 0xc0 | ((vector & 7) << 3));
  }
}
