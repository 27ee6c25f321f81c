import type { Cursor, OffsetSize, Span } from '../support/cursor.ts';
import { hex } from '../support/text.ts';
import { Form } from './constants.ts';

/** What decides the size of a unit's values. */
export interface Encoding {
  readonly version: number;
  readonly addressSize: number;
  readonly offsetSize: OffsetSize;
}

/** A value as stored: an inline string or a block is its span, and only what needs 64 bits is a bigint. */
export type RawValue = number | bigint | Span;

/** How to pass a value whose size is not known beforehand. Negative, so that a step can also be a byte count. */
export const enum Skip {
  Leb = -1,
  String = -2,
  Block1 = -3,
  Block2 = -4,
  Block4 = -5,
  BlockLeb = -6,
  Indirect = -7,
  Unknown = -8,
}

// prettier-ignore
const STEPS: ReadonlyMap<Form, number> = new Map<Form, number>([
  [Form.FlagPresent, 0], [Form.ImplicitConst, 0],
  [Form.Data1, 1], [Form.Flag, 1], [Form.Ref1, 1], [Form.Strx1, 1], [Form.Addrx1, 1],
  [Form.Data2, 2], [Form.Ref2, 2], [Form.Strx2, 2], [Form.Addrx2, 2],
  [Form.Strx3, 3], [Form.Addrx3, 3],
  [Form.Data4, 4], [Form.Ref4, 4], [Form.RefSup4, 4], [Form.Strx4, 4], [Form.Addrx4, 4],
  [Form.Data8, 8], [Form.Ref8, 8], [Form.RefSig8, 8], [Form.RefSup8, 8],
  [Form.Data16, 16],
  [Form.Sdata, Skip.Leb], [Form.Udata, Skip.Leb], [Form.RefUdata, Skip.Leb], [Form.Strx, Skip.Leb],
  [Form.Addrx, Skip.Leb], [Form.Loclistx, Skip.Leb], [Form.Rnglistx, Skip.Leb],
  [Form.GnuAddrIndex, Skip.Leb], [Form.GnuStrIndex, Skip.Leb],
  [Form.String, Skip.String], [Form.Indirect, Skip.Indirect],
  [Form.Block1, Skip.Block1], [Form.Block2, Skip.Block2], [Form.Block4, Skip.Block4],
  [Form.Block, Skip.BlockLeb], [Form.Exprloc, Skip.BlockLeb],
]);

/** A form's size in bytes, or the `Skip` that passes it. */
export function stepOver(form: Form, encoding: Encoding): number {
  switch (form) {
    case Form.Addr:
      return encoding.addressSize;
    case Form.RefAddr:
      return encoding.version === 2 ? encoding.addressSize : encoding.offsetSize;
    case Form.Strp:
    case Form.LineStrp:
    case Form.SecOffset:
    case Form.StrpSup:
    case Form.GnuRefAlt:
    case Form.GnuStrpAlt:
      return encoding.offsetSize;
    default:
      return STEPS.get(form) ?? Skip.Unknown;
  }
}

function blockLength(cursor: Cursor, step: number): number {
  switch (step) {
    case Skip.BlockLeb:
      return cursor.uleb();
    case Skip.Block1:
      return cursor.u8();
    case Skip.Block2:
      return cursor.u16();
    case Skip.Block4:
      return cursor.u32();
    default:
      throw cursor.error('a value has an unknown form');
  }
}

export function takeStep(cursor: Cursor, step: number, encoding: Encoding): void {
  if (step >= 0) cursor.skip(step);
  else if (step === Skip.Leb) cursor.uleb();
  else if (step === Skip.String) cursor.skipString();
  else if (step === Skip.Indirect) takeStep(cursor, stepOver(readIndirectForm(cursor), encoding), encoding);
  else cursor.skip(blockLength(cursor, step));
}

export function readIndirectForm(cursor: Cursor): Form {
  const form: Form = cursor.uleb();
  if (form === Form.Indirect || form === Form.ImplicitConst) throw cursor.error(`form ${hex(form)} cannot be indirect`);
  return form;
}

function smallIfExact(value: bigint): number | bigint {
  const small = Number(value);
  return Number.isSafeInteger(small) ? small : value;
}

/** `step` is `stepOver(form, encoding)`, which abbreviations work out beforehand. */
export function readValue(cursor: Cursor, form: Form, step: number): RawValue {
  switch (form) {
    case Form.RefSig8:
      return cursor.big(step);
    case Form.Addr:
    case Form.Data8:
      return cursor.exact(step);
    case Form.Data16:
      return cursor.span(step);
    case Form.FlagPresent:
      return 1;
    case Form.Sdata:
      return smallIfExact(cursor.slebBig());
    case Form.Udata:
      return cursor.bytes[cursor.offset] < 0x80 ? cursor.u8() : smallIfExact(cursor.ulebBig());
    case Form.String:
      return { region: cursor.region, start: cursor.skipString(), end: cursor.offset };
    default:
      if (step >= 0) return cursor.uint(step);
      return step === Skip.Leb ? cursor.uleb() : cursor.span(blockLength(cursor, step));
  }
}

export function isAddressForm(form: Form): boolean {
  return (
    form === Form.Addr ||
    form === Form.Addrx ||
    form === Form.GnuAddrIndex ||
    (form >= Form.Addrx1 && form <= Form.Addrx4)
  );
}

export function isStringIndexForm(form: Form): boolean {
  return form === Form.Strx || form === Form.GnuStrIndex || (form >= Form.Strx1 && form <= Form.Strx4);
}

export function isConstantForm(form: Form): boolean {
  return (
    form === Form.Data1 ||
    (form >= Form.Data2 && form <= Form.Data8) ||
    form === Form.Sdata ||
    form === Form.Udata ||
    form === Form.ImplicitConst
  );
}
