// Decodes an entry's attributes in full, which shows them to `inspect` and proves them sound to `check`.
import { At, Form } from '../../dwarf/constants.ts';
import type { Attribute, Entry } from '../../dwarf/entry.ts';
import { decodeOperations, Op, type Operation } from '../../dwarf/expressions/operations.ts';
import { type Encoding, isAddressForm, isConstantForm, isStringIndexForm } from '../../dwarf/forms.ts';
import { readLocationList } from '../../dwarf/location-lists.ts';
import { readRanges } from '../../dwarf/range-lists.ts';
import { type Span, spanBytes } from '../../support/cursor.ts';
import type { AddressRange } from '../../support/ranges.ts';
import { hex } from '../../support/text.ts';
import { encodingName, languageName, operationName, tagName } from './dwarf-names.ts';
import type { Cell } from './part.ts';

const STRING_FORMS: readonly Form[] = [Form.String, Form.Strp, Form.LineStrp, Form.StrpSup, Form.GnuStrpAlt];
const LOCATIONS: readonly At[] = [At.Location, At.FrameBase];
/** Before DWARF 4 these have their expressions in plain blocks. */
const EXPRESSIONS: readonly At[] = [
  ...LOCATIONS,
  At.DataMemberLocation,
  At.VtableElemLocation,
  At.UpperBound,
  At.GnuCallSiteValue,
  At.GnuCallSiteTarget,
];

export function rangeText({ start, end }: AddressRange): string {
  return `[${hex(start)}, ${hex(end)})`;
}

function operandsOf(
  { op, index, operand, block }: Operation,
  name: string,
  encoding: Encoding,
  isNested: boolean,
): Cell[] {
  if (/_(lit\d+|reg\d+|dup|over|deref)$/.test(name)) return [];
  if (/_breg\d+$/.test(name)) return [String(operand)];
  if (name.endsWith('OP_piece')) return [index / 8];
  switch (op) {
    case Op.Addr:
      return [hex(operand)];
    case Op.Consts:
    case Op.Fbreg:
    case Op.PlusUconst:
      return [String(operand)];
    case Op.Bregx:
    case Op.BitPiece:
    case Op.RegvalType:
    case Op.DerefType:
    case Op.ImplicitPointer:
      return [index, String(operand)];
    case Op.EntryValue:
      return [`(${isNested ? '…' : expressionText(block!, encoding, true)})`];
    case Op.ImplicitValue:
    case Op.ConstType:
      return [op === Op.ConstType ? index : undefined, spanBytes(block!).toString('hex')];
    default:
      return /(regx|pick|_size|bra|skip|addrx|constx|_index|convert|reinterpret|call[24]|_ref|variable_value)$/.test(
        name,
      )
        ? [index]
        : [];
  }
}

export function expressionText(expression: Span, encoding: Encoding, isNested = false): string {
  return decodeOperations(expression, encoding)
    .map((operation) => {
      const name = operationName(expression.region.bytes[operation.offset]);
      return [name, ...operandsOf(operation, name, encoding, isNested).filter((cell) => cell !== undefined)].join(' ');
    })
    .join(', ');
}

export function attributeValue(entry: Entry, name: At, { form, value }: Attribute): Cell {
  const { header, lineHeader } = entry.unit;
  if (STRING_FORMS.includes(form) || isStringIndexForm(form)) return entry.string(name);
  if (typeof value === 'object')
    return form === Form.Exprloc || EXPRESSIONS.includes(name)
      ? expressionText(value, header)
      : spanBytes(value).toString('hex');
  // A split file by itself has no addresses: they are in its program.
  const isAlone = entry.unit.file.isSplit && !entry.unit.skeleton;
  if (isAlone && (isAddressForm(form) || name === At.Ranges || LOCATIONS.includes(name))) return `index ${value}`;
  if (isAddressForm(form)) return hex(entry.address(name)!);
  if (name === At.HighPc && !isAlone) return hex(entry.address(name, entry.address(At.LowPc))!);
  if (name === At.Ranges) return readRanges(entry).map(rangeText).join(' ');
  if (LOCATIONS.includes(name)) {
    const { ranges, otherwise } = readLocationList(entry.unit.peekAt(entry.offset), name)!;
    return [
      ...ranges.map((range) => `${rangeText(range)}: ${expressionText(range.expression, header)}`),
      ...(otherwise ? [expressionText(otherwise, header)] : []),
    ].join('; ');
  }
  const reference = entry.locateReference(name);
  if (reference && name === At.Sibling) return hex(reference.offset);
  if (reference) {
    const target = reference.unit.peekAt(reference.offset);
    return `${hex(reference.offset)} (${target.string(At.Name) ?? tagName(target.tag)})`;
  }
  if (form === Form.Flag || form === Form.FlagPresent) return value !== 0;
  if (name === At.DeclFile || name === At.CallFile) return lineHeader?.file(Number(value))?.path ?? Number(value);
  if (name === At.Language || name === At.Encoding)
    return (name === At.Language ? languageName : encodingName)(Number(value));
  return !isConstantForm(form) ? hex(value) : typeof value === 'bigint' ? String(value) : value;
}
