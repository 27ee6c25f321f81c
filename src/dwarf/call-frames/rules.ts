import { Cursor, type Span } from '../../support/cursor.ts';
import { hex } from '../../support/text.ts';
import type { Fde } from './table.ts';

/** How to recover one of the caller's registers (DWARF 5 §6.4.1). */
export type RegisterRule =
  | { readonly kind: 'undefined' | 'same' }
  /** Saved at, or equal to, the CFA plus an offset. */
  | { readonly kind: 'saved' | 'value'; readonly offset: bigint }
  | { readonly kind: 'register'; readonly register: number }
  | { readonly kind: 'saved-expression' | 'value-expression'; readonly expression: Span };

export type CfaRule = { readonly register: number; readonly offset: bigint } | { readonly expression: Span };

/** The rules in force at one address. */
export interface CallFrameRow {
  cfa: CfaRule | undefined;
  readonly registers: Map<number, RegisterRule>;
  /** aarch64: the return address carries a pointer authentication code. */
  returnAddressSigned: boolean;
}

// prettier-ignore
const enum Cfa {
  Nop, SetLoc, AdvanceLoc1, AdvanceLoc2, AdvanceLoc4, OffsetExtended, RestoreExtended, Undefined, SameValue, Register,
  RememberState, RestoreState, DefCfa, DefCfaRegister, DefCfaOffset, DefCfaExpression, Expression, OffsetExtendedSf,
  DefCfaSf, DefCfaOffsetSf, ValOffset, ValOffsetSf, ValExpression,
  NegateRaStateWithPc = 0x2c, NegateRaState, GnuArgsSize, GnuNegativeOffsetExtended,
  AdvanceLoc = 0x40, Offset = 0x80, Restore = 0xc0,
}

const PACKED_OPERAND = 0x3f;
const MAX_REMEMBERED_STATES = 1024;

function copyOf(row: CallFrameRow): CallFrameRow {
  return { ...row, registers: new Map(row.registers) };
}

function initialRow(fde: Fde): CallFrameRow {
  return runInstructions(
    fde,
    fde.cie.instructions,
    { cfa: undefined, registers: new Map(), returnAddressSigned: false },
    Infinity,
  );
}

/** Runs a function's call frame instructions up to `address`. */
export function callFrameRowAt(fde: Fde, address: bigint): CallFrameRow {
  return runInstructions(fde, fde.instructions, initialRow(fde), Number(address - fde.start));
}

/** Each row of a function, by the address where it starts to hold. */
export function callFrameRows(fde: Fde): Map<bigint, CallFrameRow> {
  const rows = new Map<bigint, CallFrameRow>();
  runInstructions(fde, fde.instructions, initialRow(fde), Infinity, (position, row) =>
    rows.set(fde.start + BigInt(position), copyOf(row)),
  );
  return rows;
}

function runInstructions(
  fde: Fde,
  instructions: Span,
  initial: CallFrameRow,
  target: number,
  onRow?: (position: number, row: CallFrameRow) => void,
): CallFrameRow {
  const { codeAlignment, dataAlignment } = fde.cie;
  const cursor = Cursor.over(instructions);
  const remembered: CallFrameRow[] = [];
  let row = copyOf(initial);
  let position = 0;

  const unsignedOffset = (): bigint => cursor.ulebBig() * BigInt(dataAlignment);
  const signedOffset = (): bigint => cursor.slebBig() * BigInt(dataAlignment);
  const expression = (): Span => cursor.span(cursor.uleb());
  const restore = (register: number): void => {
    const rule = initial.registers.get(register);
    if (rule) row.registers.set(register, rule);
    else row.registers.delete(register);
  };
  // Hand-written assembly sets the register alone after an expression, and means the offset from before it.
  let lastPlainCfa = row.cfa && 'register' in row.cfa ? row.cfa : { register: 0, offset: 0n };
  const setCfa = (change: { register?: number; offset?: bigint }): void => {
    row.cfa = lastPlainCfa = { ...(row.cfa && 'register' in row.cfa ? row.cfa : lastPlainCfa), ...change };
  };

  while (!cursor.atEnd && position <= target) {
    const byte = cursor.u8();
    const packed = byte & PACKED_OPERAND;
    const opcode: Cfa = byte > PACKED_OPERAND ? byte & ~PACKED_OPERAND : byte;
    if (opcode === Cfa.AdvanceLoc || (opcode >= Cfa.SetLoc && opcode <= Cfa.AdvanceLoc4)) onRow?.(position, row);
    switch (opcode) {
      case Cfa.AdvanceLoc:
        position += packed * codeAlignment;
        break;
      case Cfa.AdvanceLoc1:
      case Cfa.AdvanceLoc2:
      case Cfa.AdvanceLoc4:
        position += cursor.uint(1 << (opcode - Cfa.AdvanceLoc1)) * codeAlignment;
        break;
      case Cfa.SetLoc:
        position = Number(fde.readAddress(cursor) - fde.start);
        break;
      case Cfa.Offset:
        row.registers.set(packed, { kind: 'saved', offset: unsignedOffset() });
        break;
      case Cfa.OffsetExtended:
      case Cfa.ValOffset:
        row.registers.set(cursor.uleb(), {
          kind: opcode === Cfa.ValOffset ? 'value' : 'saved',
          offset: unsignedOffset(),
        });
        break;
      case Cfa.OffsetExtendedSf:
      case Cfa.ValOffsetSf:
        row.registers.set(cursor.uleb(), {
          kind: opcode === Cfa.ValOffsetSf ? 'value' : 'saved',
          offset: signedOffset(),
        });
        break;
      case Cfa.GnuNegativeOffsetExtended:
        row.registers.set(cursor.uleb(), { kind: 'saved', offset: -unsignedOffset() });
        break;
      case Cfa.Restore:
        restore(packed);
        break;
      case Cfa.RestoreExtended:
        restore(cursor.uleb());
        break;
      case Cfa.Undefined:
      case Cfa.SameValue:
        row.registers.set(cursor.uleb(), { kind: opcode === Cfa.Undefined ? 'undefined' : 'same' });
        break;
      case Cfa.Register:
        row.registers.set(cursor.uleb(), { kind: 'register', register: cursor.uleb() });
        break;
      case Cfa.Expression:
      case Cfa.ValExpression:
        row.registers.set(cursor.uleb(), {
          kind: opcode === Cfa.Expression ? 'saved-expression' : 'value-expression',
          expression: expression(),
        });
        break;
      case Cfa.RememberState:
        if (remembered.push(copyOf(row)) > MAX_REMEMBERED_STATES) throw cursor.error('too many remembered states');
        break;
      case Cfa.RestoreState:
        if (remembered.length === 0) throw cursor.error('a state is restored that was never remembered');
        row = remembered.pop()!;
        break;
      case Cfa.DefCfa:
        setCfa({ register: cursor.uleb(), offset: cursor.ulebBig() });
        break;
      case Cfa.DefCfaSf:
        setCfa({ register: cursor.uleb(), offset: signedOffset() });
        break;
      case Cfa.DefCfaRegister:
        setCfa({ register: cursor.uleb() });
        break;
      case Cfa.DefCfaOffset:
        setCfa({ offset: cursor.ulebBig() });
        break;
      case Cfa.DefCfaOffsetSf:
        setCfa({ offset: signedOffset() });
        break;
      case Cfa.DefCfaExpression:
        row.cfa = { expression: expression() };
        break;
      case Cfa.NegateRaState:
      case Cfa.NegateRaStateWithPc:
        row.returnAddressSigned = !row.returnAddressSigned;
        break;
      case Cfa.GnuArgsSize:
        cursor.uleb();
        break;
      case Cfa.Nop:
        break;
      default:
        throw cursor.error(`unknown call frame instruction ${hex(byte)}`, cursor.offset - 1);
    }
  }
  onRow?.(position, row);
  return row;
}
