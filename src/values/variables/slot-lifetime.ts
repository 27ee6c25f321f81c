// Compilers name one stack slot for a whole function, though the prologue has yet to fill it, and though the register
// that leads to it holds the caller's value again in the epilogue.
import type { Architecture } from '../../arch/architecture.ts';
import { At } from '../../dwarf/constants.ts';
import { decodeOperations, Op } from '../../dwarf/expressions/operations.ts';
import type { Unit } from '../../dwarf/unit.ts';
import type { Span } from '../../support/cursor.ts';
import { UnavailableError } from '../../support/errors.ts';
import type { CodeLocation } from '../../symbols/code/code-locations.ts';
import { prologueEnd } from '../../symbols/code/places.ts';
import type { Binary } from '../../symbols/binary.ts';
import { cfaRuleAt } from '../../unwind/cfi-unwinder.ts';

/** How far the CFA is above the stack pointer, where the call frame information says that. */
function frameSizeAt(binary: Binary, address: bigint, { sp }: Architecture): bigint | undefined {
  const rule = cfaRuleAt(binary, address);
  return rule && 'register' in rule && rule.register === sp ? rule.offset : undefined;
}

/** Throws where a thread is at `location`, and the memory that `expression` names is not the variable's. */
export function checkSlotIsLive(
  { module, address: pc, place }: CodeLocation,
  arch: Architecture,
  { expression, unit, isForWholeScope }: { expression: Span; unit: Unit; isForWholeScope: boolean },
): void {
  const func = place?.block?.function;
  // gcc's lists follow every instruction.
  if (!func || !module || (!isForWholeScope && unit.isFromGcc)) return;
  const [{ op, index: register }] = decodeOperations(expression, unit.header);
  // A register can also point to an object elsewhere, such as one that was passed by reference.
  const isPointer = isForWholeScope
    ? arch.argumentRegisters.includes(register)
    : register !== arch.sp && register !== arch.fp;
  const code = op === Op.Fbreg || (op === Op.Bregx && !isPointer) ? module.codeAt(pc) : undefined;
  if (!code) return;
  const [{ address }, body] = [place, prologueEnd(code, func)];
  if (address < body && address >= (func.entryAddress ?? 0n)) {
    if (isForWholeScope) throw new UnavailableError("the function's prologue has not stored it yet");
    return;
  }
  const base = op === Op.Fbreg ? func.entry.block(At.FrameBase) : expression;
  const leading = base && decodeOperations(base, func.entry.unit.header).at(0);
  if (leading?.op !== Op.Regx && leading?.op !== Op.Bregx) return;
  const row = code.lines.rowFor(address);
  const [size, bodySize] = [address, body].map((each) => frameSizeAt(module.binary, each, arch));
  const hasShrunk = size !== undefined && (bodySize === undefined ? size === arch.entryCfaOffset : size < bodySize);
  // LLVM puts back a stack pointer that it has aligned just before its mark.
  const isPastMark =
    row?.isEpilogueBegin && (row.address < address || (leading.index === arch.sp && size === undefined));
  if (hasShrunk || isPastMark) throw new UnavailableError("the function's frame is not in place here");
}
