import { type CallFrameRow, callFrameRowAt, type RegisterRule } from '../dwarf/call-frames/rules.ts';
import { CallFrameTable, type Cie, type Fde } from '../dwarf/call-frames/table.ts';
import { evaluateNumber, type ExpressionHost } from '../dwarf/expressions/expression.ts';
import type { Encoding } from '../dwarf/forms.ts';
import type { ElfFile } from '../elf/elf-file.ts';
import { cached } from '../support/cache.ts';
import type { Span } from '../support/cursor.ts';
import { attempt, UnavailableError } from '../support/errors.ts';
import type { Binary } from '../symbols/binary.ts';
import type { Module } from '../symbols/module.ts';
import type { MachineFrame } from './machine-frame.ts';
import { type CallerHome, LOST, type Unwinder, type Unwound } from './unwinder.ts';

interface Rules {
  readonly cie: Cie;
  readonly row: CallFrameRow;
}

const NEXT_UNWINDER = 'the next unwinder is used instead';

const ehFrames = new WeakMap<ElfFile, CallFrameTable | undefined>();
const debugFrames = new WeakMap<ElfFile, CallFrameTable | undefined>();
const rulesByBinary = new WeakMap<Binary, Map<bigint, Rules | undefined>>();

/** Runs `read` on a table; damage is one warning for the whole section. */
function fromTable<T>(binary: Binary, section: string, read: () => T): T | undefined {
  return binary.context.diagnostics.tolerate(NEXT_UNWINDER, read, `${binary.path} ${section}`);
}

/** The FDE for a link-time address. The debug file is opened only where .eh_frame has none. */
export function findFde(binary: Binary, address: bigint): Fde | undefined {
  const fromDebugFrame = (elf: ElfFile | undefined): Fde | undefined =>
    elf && cached(debugFrames, elf, CallFrameTable.fromDebugFrame)?.find(address);
  return (
    fromTable(binary, '.eh_frame', () => cached(ehFrames, binary.elf, CallFrameTable.fromEhFrame)?.find(address)) ??
    fromTable(binary, '.debug_frame', () => fromDebugFrame(binary.elf) ?? fromDebugFrame(binary.debugFiles.main()))
  );
}

function rulesAt(binary: Binary, address: bigint): Rules | undefined {
  const known = cached(rulesByBinary, binary, () => new Map<bigint, Rules | undefined>());
  let rules = known.get(address);
  if (rules) return rules;
  const fde = findFde(binary, address);
  rules =
    fde && fromTable(binary, fde.instructions.region.name, () => ({ cie: fde.cie, row: callFrameRowAt(fde, address) }));
  known.set(address, rules);
  return rules;
}

export function cfaRuleAt(binary: Binary, address: bigint): CallFrameRow['cfa'] {
  return rulesAt(binary, address)?.row.cfa;
}

class CfiFrame implements Unwound {
  readonly cfa: bigint;

  constructor(
    private readonly frame: MachineFrame,
    private readonly rules: Rules,
  ) {
    const { cfa } = rules.row;
    if (!cfa) throw new UnavailableError('the call frame information gives no frame address');
    this.cfa = 'register' in cfa ? this.wrap(frame.register(cfa.register) + cfa.offset) : this.evaluate(cfa.expression);
  }

  get isSignalFrame(): boolean {
    return this.rules.cie.isSignalFrame;
  }

  get returnAddress(): CallerHome | undefined {
    const register = this.rules.cie.returnAddressRegister;
    const rule = this.rules.row.registers.get(register);
    if (rule?.kind === 'undefined') return undefined;
    if (rule) return this.apply(rule, register);
    return register === this.frame.arch.pc ? LOST : { kind: 'callee', register };
  }

  home(register: number): CallerHome | undefined {
    const rule = this.rules.row.registers.get(register);
    return rule && this.apply(rule, register);
  }

  private wrap(address: bigint): bigint {
    return BigInt.asUintN(this.frame.arch.wordSize * 8, address);
  }

  private apply(rule: RegisterRule, register: number): CallerHome {
    switch (rule.kind) {
      case 'saved':
        return { kind: 'saved', address: this.wrap(this.cfa + rule.offset) };
      case 'value':
        return { kind: 'computed', value: this.wrap(this.cfa + rule.offset) };
      case 'saved-expression':
        return { kind: 'saved', address: this.evaluate(rule.expression, this.cfa) };
      case 'value-expression':
        return { kind: 'computed', value: this.evaluate(rule.expression, this.cfa) };
      case 'register':
        return { kind: 'callee', register: rule.register };
      case 'same':
        return { kind: 'callee', register };
      case 'undefined':
        return LOST;
    }
  }

  private evaluate(expression: Span, initial?: bigint): bigint {
    const { frame } = this;
    const encoding: Encoding = { version: 4, addressSize: this.rules.cie.addressSize, offsetSize: 4 };
    const host: ExpressionHost = {
      memory: frame.thread.memory,
      register: (number) => frame.register(number),
      relocate: (address) => frame.module?.relocate(address) ?? address,
    };
    return evaluateNumber(expression, encoding, host, initial);
  }
}

/**
 * glibc ends the rules of `clone` just before its system call, since two threads come out of that. They still hold for
 * the thread that made the call. The new one gets a result of 0, and has no caller.
 */
function atCloneCall(frame: MachineFrame, module: Module): Unwound | undefined {
  const { arch, pc, thread } = frame;
  const { systemCall, wordSize: size } = arch;
  const call = frame.isAt(systemCall) ? pc : pc - BigInt(systemCall.length);
  const isAtCall = frame.isInterrupted && attempt(() => thread.memory.read(call, systemCall.length).equals(systemCall));
  if (!isAtCall || findFde(module.binary, module.linkAddress(call))) return undefined;
  const rules = rulesAt(module.binary, module.linkAddress(call - 1n));
  const scalars = [{ offset: 0, size, kind: 'integer' }] as const;
  const result = arch.calls.result({ size, alignment: size, isAggregate: false, isNonTrivial: false, scalars });
  if (!rules || result.kind !== 'registers') return undefined;
  if (call === pc || frame.register(result.parts[0].register) !== 0n) return new CfiFrame(frame, rules);
  return { cfa: frame.register(arch.sp), returnAddress: undefined, isSignalFrame: false, home: () => undefined };
}

/** Unwinds by DWARF call frame information, from .eh_frame or .debug_frame. */
export const cfiUnwinder: Unwinder = {
  name: 'cfi',
  unwind(frame) {
    const { module } = frame;
    const rules = module && rulesAt(module.binary, module.linkAddress(frame.address));
    return rules ? new CfiFrame(frame, rules) : module && atCloneCall(frame, module);
  },
};
