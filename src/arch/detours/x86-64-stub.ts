import type { Rewriter } from '../architecture.ts';
import type { DetourWriter, Foothold, SavedRegister, Stub, StubRequest } from './detour.ts';
import { Assembler, Gpr, int32, Jump, Label } from './x86-64-assembler.ts';
import { copyDisplaced } from './x86-64-copies.ts';
import { FormulaCompiler, Register, type StubFrame } from './x86-64-formula.ts';

const JUMP_LENGTH = 5;
const RED_ZONE = 128;
const NOP = 0x90;
/** Every exception masked, rounding to nearest, and denormals kept. */
const DEFAULT_MXCSR = 0x1f80;

interface Kept extends SavedRegister {
  readonly store: readonly [opcode: string, operand: number];
  readonly load: readonly [opcode: string, operand: number];
}

const general = (register: Register, number: Gpr, below: number): Kept => ({
  register,
  below,
  size: 8,
  store: ['4889', number],
  load: ['488b', number],
});
const vector = (number: number, below: number): Kept => ({
  register: Register.Xmm0 + number,
  below,
  size: 16,
  store: ['0f11', number],
  load: ['0f10', number],
});

const FLAGS: SavedRegister = { register: Register.Flags, below: RED_ZONE + 8, size: 8 };
const FOR_INTEGERS = [
  general(Register.Rax, Gpr.Rax, RED_ZONE + 16),
  general(Register.Rcx, Gpr.Rcx, RED_ZONE + 24),
  general(Register.Rdx, Gpr.Rdx, RED_ZONE + 32),
];
const MXCSR: Kept = { register: Register.Mxcsr, below: RED_ZONE + 72, size: 4, store: ['0fae', 3], load: ['0fae', 2] };
/** These moves leave the upper parts of the wider registers alone. */
const FOR_REALS = [...FOR_INTEGERS, vector(0, RED_ZONE + 48), vector(1, RED_ZONE + 64), MXCSR];

class StubWriter implements StubFrame {
  readonly size: number;
  private readonly code: Assembler;
  private readonly kept: readonly Kept[];
  private readonly footholds: Foothold[] = [];
  private readonly site: bigint;

  constructor(
    private readonly request: StubRequest,
    address: bigint,
  ) {
    // A first pass shows what the frame must hold.
    const trial = new FormulaCompiler(new Assembler(address), { size: 0, offsetOf: () => undefined });
    trial.compile(request.formula);
    this.kept = trial.usesReals ? FOR_REALS : FOR_INTEGERS;
    this.size = this.kept.at(-1)!.below + 8 * trial.slotCount;
    this.code = new Assembler(address);
    this.site = request.displaced.instructions[0].address;
    this.mark({ pc: this.site, depth: 0, saved: [], isCopy: false, isOneWay: false });
  }

  offsetOf(register: number): number | undefined {
    const kept = this.kept.find((each) => each.register === register);
    return kept && this.size - kept.below;
  }

  /** Says what is different from the next instruction on. */
  private mark(change: Partial<Foothold>): void {
    this.footholds.push({ ...this.footholds.at(-1)!, ...change, offset: this.code.offset });
  }

  private saveRegisters(): void {
    const { code, size, kept } = this;
    code.moveStackPointer(-RED_ZONE);
    this.mark({ depth: RED_ZONE });
    code.emit('9c'); // pushf
    this.mark({ depth: FLAGS.below });
    code.moveStackPointer(FLAGS.below - size);
    this.mark({ depth: size });
    for (const { store, below } of kept) code.onStack(...store, size - below);
    this.mark({ saved: [FLAGS, ...kept] });
    if (!kept.includes(MXCSR)) return;
    const beside = size - MXCSR.below + MXCSR.size;
    code.onStack('c7', 0, beside); // mov
    code.emit(int32(DEFAULT_MXCSR));
    code.onStack(...MXCSR.load, beside);
  }

  private restoreRegisters(): void {
    const { code, size } = this;
    // `popf` would take longer than all the rest. `sahf` sets every flag that changed but OF, which the addition does.
    code.onStack('0fb7', Gpr.Rax, size - FLAGS.below);
    code.emit('86e0', '2408', '047f', '9e'); // xchg al, ah; and al, 8; add al, 127; sahf
    for (const { load, below } of this.kept) code.onStack(...load, size - below);
    code.moveStackPointer(size);
  }

  private copy(rewriter: Rewriter, isHitDealtWith: boolean): void {
    const { site, code, request } = this;
    const end = site + BigInt(request.displaced.code.length);
    copyDisplaced(code, request.displaced, rewriter, (pc, depth) =>
      this.mark({ pc, depth, saved: [], isCopy: true, isOneWay: pc === site ? isHitDealtWith : pc < end }),
    );
  }

  write(rewriter: Rewriter): Stub {
    const { code } = this;
    const { formula, counter } = this.request;
    const [compiler, leave] = [new FormulaCompiler(code, this), new Label()];
    this.saveRegisters();
    compiler.branch(formula, leave);
    if (counter !== undefined) {
      code.setRegister(Gpr.Rax, counter);
      code.emit('f048ff08'); // lock dec [rax]
      this.mark({ isOneWay: true });
      code.jump(Jump.IfNotNegative, leave);
      this.mark({ isOneWay: false });
    }
    code.place(compiler.unsure);
    const trapOffset = code.offset;
    code.emit('cc');
    code.place(leave);
    this.mark({ isOneWay: counter !== undefined });
    this.restoreRegisters();
    this.copy(rewriter, counter !== undefined);
    const passOffset = code.offset;
    this.copy(rewriter, true);

    const jump = new Assembler(this.site);
    jump.emit(Jump.Always);
    jump.distanceTo(code.address);
    const defusing = [[trapOffset, NOP] as const, ...compiler.defusing];
    return { code: code.finish(), jump: jump.finish(), footholds: this.footholds, trapOffset, passOffset, defusing };
  }
}

function scanFarJumps(code: Buffer, visit: (target: number) => void): void {
  for (let at = 0; at + JUMP_LENGTH <= code.length; at++) {
    const byte = code[at];
    // call, jmp, and the conditional jumps
    if ((byte & 0xfe) === 0xe8 || ((byte & 0xf0) === 0x80 && code[at - 1] === 0x0f))
      visit(at + JUMP_LENGTH + code.readInt32LE(at + 1));
  }
}

/** cs, gs, fs and ss in a `sigcontext`, which come after rsp, rip and the flags. */
const SAVED_SEGMENTS = Buffer.from('3300000000002b00', 'hex');
const [SAVED_SP, SAVED_PC] = [-24, -16];

function signalContexts(stack: Buffer): { pc: bigint; sp: bigint }[] {
  const contexts = [];
  for (let at = stack.indexOf(SAVED_SEGMENTS, -SAVED_SP); at >= 0; at = stack.indexOf(SAVED_SEGMENTS, at + 1))
    contexts.push({ pc: stack.readBigUInt64LE(at + SAVED_PC), sp: stack.readBigUInt64LE(at + SAVED_SP) });
  return contexts;
}

export function x86_64Detours(rewriter: () => Rewriter): DetourWriter {
  return {
    jumpLength: JUMP_LENGTH,
    // Half of a jump's reach is left for the data that the displaced instructions name.
    reach: 1n << 30n,
    shortReach: 130n,
    threadPointer: Register.FsBase,
    write: (request, address) => new StubWriter(request, address).write(rewriter()),
    scanFarJumps,
    signalContexts,
  };
}
