import { Cursor, formatError, type Span } from '../support/cursor.ts';
import type { FormatError } from '../support/errors.ts';
import { addKeys, type AddressKey, keyOf } from '../support/ranges.ts';
import { hex } from '../support/text.ts';
import type { Abbrev } from './abbrev-table.ts';
import { At, Form, type Tag } from './constants.ts';
import type { DwarfFile } from './dwarf-file.ts';
import { isAddressForm, type RawValue, readIndirectForm, readValue, stepOver, takeStep } from './forms.ts';
import type { Unit } from './unit.ts';

export interface Attribute {
  readonly form: Form;
  readonly value: RawValue;
}

/** The target of a reference, not yet decoded. */
export interface EntryAddress {
  readonly unit: Unit;
  readonly offset: number;
}

/** Real chains of origins and specifications have at most four links; a longer one is a cycle. */
export const MAX_ORIGIN_LINKS = 16;

/** A debugging information entry: a view of its bytes that decodes an attribute when asked for it. */
export class Entry {
  /** Asked for at every read of a variable. */
  private knownType: Entry | undefined = undefined;
  private knownName: string | undefined = undefined;

  constructor(
    readonly unit: Unit,
    readonly offset: number,
    readonly abbrev: Abbrev,
    private readonly attributesOffset: number,
  ) {}

  get tag(): Tag {
    return this.abbrev.tag;
  }

  error(problem: string): FormatError {
    return formatError(this.unit.header.region, this.offset, problem);
  }

  has(name: At): boolean {
    return this.abbrev.names.includes(name);
  }

  attribute(name: At): Attribute | undefined {
    const position = this.abbrev.names.indexOf(name);
    if (position < 0) return undefined;
    const specs = this.abbrev.attributes;
    const { form, step, offset, implicitValue } = specs[position];
    if (form === Form.ImplicitConst) return { form, value: implicitValue };
    const { header } = this.unit;
    const cursor = new Cursor(header.region, this.attributesOffset + Math.max(offset, 0), header.end);
    for (let index = 0; offset < 0 && index < position; index++) takeStep(cursor, specs[index].step, header);
    if (form !== Form.Indirect) return { form, value: readValue(cursor, form, step) };
    const actual = readIndirectForm(cursor);
    return { form: actual, value: readValue(cursor, actual, stepOver(actual, header)) };
  }

  number(name: At): number | undefined {
    const value = this.attribute(name)?.value;
    return value === undefined || typeof value === 'object' ? undefined : Number(value);
  }

  constant(name: At): bigint | undefined {
    const value = this.attribute(name)?.value;
    return value === undefined || typeof value === 'object' ? undefined : BigInt(value);
  }

  flag(name: At): boolean {
    return Boolean(this.number(name));
  }

  block(name: At): Span | undefined {
    const value = this.attribute(name)?.value;
    return typeof value === 'object' ? value : undefined;
  }

  /** A link-time address. An attribute of class constant counts from `base`, as DW_AT_high_pc does. */
  address(name: At, base = 0n): bigint | undefined {
    const key = this.addressKey(name, base);
    return key === undefined ? undefined : BigInt(key);
  }

  addressKey(name: At, base: AddressKey): AddressKey | undefined {
    const attribute = this.attribute(name);
    if (!attribute || typeof attribute.value === 'object') return undefined;
    if (!isAddressForm(attribute.form)) return addKeys(base, attribute.value);
    return attribute.form === Form.Addr ? attribute.value : keyOf(this.unit.addressAt(Number(attribute.value)));
  }

  locateString(name: At): Span | undefined {
    const attribute = this.attribute(name);
    return attribute && this.unit.locateString(attribute.form, attribute.value);
  }

  string(name: At): string | undefined {
    const span = this.locateString(name);
    return span && Cursor.over(span).string();
  }

  locateReference(name: At): EntryAddress | undefined {
    const attribute = this.attribute(name);
    if (!attribute || typeof attribute.value === 'object') return undefined;
    const { unit } = this;
    const { form, value } = attribute;
    if (form >= Form.Ref1 && form <= Form.RefUdata) return { unit, offset: unit.header.offset + Number(value) };
    switch (form) {
      case Form.RefAddr:
        return locateInFile(unit.file, Number(value), this);
      case Form.GnuRefAlt:
      case Form.RefSup4:
      case Form.RefSup8:
        return locateInFile(unit.file.requireSupplement(), Number(value), this);
      case Form.RefSig8: {
        const typeUnit = unit.file.typeUnits().get(BigInt(value));
        if (!typeUnit) throw this.error(`no type unit has the signature ${hex(value)}`);
        return { unit: typeUnit, offset: typeUnit.header.typeOffset };
      }
      default:
        return undefined;
    }
  }

  reference(name: At): Entry | undefined {
    if (name === At.Type && this.knownType) return this.knownType;
    const target = this.locateReference(name);
    const entry = target?.unit.entryAt(target.offset);
    if (name === At.Type) this.knownType = entry;
    return entry;
  }

  /** The entry that this one completes: its abstract instance, or the declaration that it defines. */
  locateOrigin(): EntryAddress | undefined {
    return this.locateReference(At.AbstractOrigin) ?? this.locateReference(At.Specification);
  }

  /** This entry, then each one that it takes attributes from. */
  lineage(): Entry[] {
    const lineage: Entry[] = [this];
    for (let origin = this.locateOrigin(); origin; origin = lineage[lineage.length - 1].locateOrigin()) {
      if (lineage.length > MAX_ORIGIN_LINKS) throw this.error('its origins form a cycle');
      lineage.push(origin.unit.entryAt(origin.offset));
    }
    return lineage;
  }

  /** The nearest entry of the lineage that has the attribute. */
  holderOf(name: At): Entry | undefined {
    if (this.has(name)) return this;
    return this.has(At.AbstractOrigin) || this.has(At.Specification)
      ? this.lineage().find((entry) => entry.has(name))
      : undefined;
  }

  get name(): string | undefined {
    return (this.knownName ??= this.holderOf(At.Name)?.string(At.Name));
  }

  get linkageName(): string | undefined {
    return (
      this.holderOf(At.LinkageName)?.string(At.LinkageName) ??
      this.holderOf(At.MipsLinkageName)?.string(At.MipsLinkageName)
    );
  }

  get parent(): Entry | undefined {
    const offset = this.unit.tree.parentOffset(this.offset);
    return offset === undefined ? undefined : this.unit.entryAt(offset);
  }

  children(): Entry[] {
    return this.unit.tree.childOffsets(this.offset).map((offset) => this.unit.entryAt(offset));
  }
}

export function locateInFile(file: DwarfFile, offset: number, referrer: Entry): EntryAddress {
  const unit = file.unitContaining(offset);
  if (!unit) throw referrer.error(`a reference to ${hex(offset)} leads outside every unit`);
  return { unit, offset };
}
