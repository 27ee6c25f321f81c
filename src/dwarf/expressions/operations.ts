import { cached } from '../../support/cache.ts';
import { Cursor, type Span } from '../../support/cursor.ts';
import { hex } from '../../support/text.ts';
import { Form } from '../constants.ts';
import { type Encoding, stepOver } from '../forms.ts';

// prettier-ignore
export const enum Op {
  Addr = 0x03, Deref = 0x06,
  Const1u = 0x08, Const1s, Const2u, Const2s, Const4u, Const4s, Const8u, Const8s, Constu, Consts,
  Dup = 0x12, Drop, Over, Pick, Swap, Rot,
  Abs = 0x19, And, Div, Minus, Mod, Mul, Neg, Not, Or, Plus, PlusUconst, Shl, Shr, Shra, Xor,
  Bra = 0x28, Eq, Ge, Gt, Le, Lt, Ne, Skip,
  Lit0 = 0x30, Reg0 = 0x50, Breg0 = 0x70,
  Regx = 0x90, Fbreg, Bregx, Piece, DerefSize,
  Nop = 0x96, PushObjectAddress, Call2, Call4, CallRef, FormTlsAddress, CallFrameCfa, BitPiece, ImplicitValue, StackValue,
  ImplicitPointer = 0xa0, Addrx, Constx, EntryValue, ConstType, RegvalType, DerefType,
  Convert = 0xa8, Reinterpret,
  GnuUninit = 0xf0, GnuParameterRef = 0xfa, GnuVariableValue = 0xfd,
}

/** One decoded operation. Short forms and GNU spellings are folded into one opcode each. */
export interface Operation {
  readonly op: Op;
  readonly offset: number;
  /** A register, size, index, type offset, entry offset or jump target. */
  readonly index: number;
  /** A constant, address or displacement. */
  readonly operand: bigint;
  readonly block: Span | undefined;
}

// prettier-ignore
const GNU_SPELLINGS: Readonly<Record<number, Op | undefined>> = {
  0xe0: Op.FormTlsAddress, 0xf2: Op.ImplicitPointer, 0xf3: Op.EntryValue, 0xf4: Op.ConstType, 0xf5: Op.RegvalType,
  0xf6: Op.DerefType, 0xf7: Op.Convert, 0xf9: Op.Reinterpret, 0xfb: Op.Addrx, 0xfc: Op.Constx,
};

const decoded = new WeakMap<Span, readonly Operation[]>();

/** Decodes a DWARF expression (DWARF 5 §7.7.1) once; conditions and unwinding run the same few again and again. */
export function decodeOperations(expression: Span, encoding: Encoding): readonly Operation[] {
  return cached(decoded, expression, () => {
    const operations: Operation[] = [];
    for (const cursor = Cursor.over(expression); !cursor.atEnd;) operations.push(decodeOperation(cursor, encoding));
    return operations;
  });
}

function decodeOperation(cursor: Cursor, encoding: Encoding): Operation {
  const { offset } = cursor;
  const byte = cursor.u8();
  const code: Op = GNU_SPELLINGS[byte] ?? byte;
  const make = (op: Op, index = 0, operand = 0n, block?: Span): Operation => ({ op, offset, index, operand, block });
  const readReference = (): number => cursor.uint(stepOver(Form.RefAddr, encoding));

  if (code >= Op.Lit0 && code < Op.Reg0) return make(Op.Consts, 0, BigInt(code - Op.Lit0));
  if (code >= Op.Reg0 && code < Op.Breg0) return make(Op.Regx, code - Op.Reg0);
  if (code >= Op.Breg0 && code < Op.Regx) return make(Op.Bregx, code - Op.Breg0, cursor.slebBig());
  if (code >= Op.Const1u && code <= Op.Const8s) {
    const size = 1 << ((code - Op.Const1u) >> 1);
    return make(Op.Consts, 0, code & 1 ? cursor.signedBig(size) : cursor.big(size));
  }
  switch (code) {
    case Op.Addr:
      return make(code, 0, cursor.big(encoding.addressSize));
    case Op.Constu:
      return make(Op.Consts, 0, cursor.ulebBig());
    case Op.PlusUconst:
      return make(code, 0, cursor.ulebBig());
    case Op.Consts:
    case Op.Fbreg:
      return make(code, 0, cursor.slebBig());
    case Op.Dup:
      return make(Op.Pick, 0);
    case Op.Over:
      return make(Op.Pick, 1);
    case Op.Deref:
      return make(Op.DerefSize, encoding.addressSize);
    case Op.Pick:
    case Op.DerefSize:
      return make(code, cursor.u8());
    case Op.Bra:
    case Op.Skip:
      return make(code, cursor.int(2) + cursor.offset);
    case Op.Regx:
    case Op.Addrx:
    case Op.Constx:
    case Op.Convert:
    case Op.Reinterpret:
      return make(code, cursor.uleb());
    case Op.Piece:
      return make(Op.BitPiece, cursor.uleb() * 8);
    case Op.BitPiece:
    case Op.RegvalType:
      return make(code, cursor.uleb(), cursor.ulebBig());
    case Op.Bregx:
      return make(code, cursor.uleb(), cursor.slebBig());
    case Op.DerefType:
      return make(code, cursor.u8(), cursor.ulebBig());
    case Op.Call2:
      return make(Op.Call4, cursor.u16());
    case Op.Call4:
    case Op.GnuParameterRef:
      return make(code, cursor.u32());
    case Op.CallRef:
    case Op.GnuVariableValue:
      return make(code, readReference());
    case Op.ImplicitPointer:
      return make(code, readReference(), cursor.slebBig());
    case Op.ImplicitValue:
    case Op.EntryValue:
      return make(code, 0, 0n, cursor.span(cursor.uleb()));
    case Op.ConstType:
      return make(code, cursor.uleb(), 0n, cursor.span(cursor.u8()));
    default:
      if ((code >= Op.Drop && code <= Op.Rot) || (code >= Op.Abs && code <= Op.Ne)) return make(code);
      if ((code >= Op.Nop && code <= Op.StackValue) || code === Op.GnuUninit) return make(code);
      throw cursor.error(`unknown DWARF operation ${hex(byte)}`, offset);
  }
}
