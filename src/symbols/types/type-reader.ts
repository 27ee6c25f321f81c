import { type Architecture, reducedAlignment } from '../../arch/architecture.ts';
import { At, BaseEncoding, Form, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { decodeOperations, Op } from '../../dwarf/expressions/operations.ts';
import { isConstantForm } from '../../dwarf/forms.ts';
import { cached, lazy } from '../../support/cache.ts';
import { decodeUnsigned, spanBytes } from '../../support/cursor.ts';
import { followSignature, qualifiedName } from '../names/qualified-names.ts';
import { templateParameters } from '../names/template-arguments.ts';
import { CONST, qualifiersOf, VOLATILE } from './identity.ts';
import { stringDefinition } from './string-abi.ts';
import {
  type ArrayType,
  bare,
  type EnumType,
  type FloatType,
  type FunctionType,
  type Member,
  type RecordType,
  sizeOf,
  type Type,
  type VariantPart,
  VOID,
} from './types.ts';

const QUALIFIERS: ReadonlyMap<Tag, string> = new Map([
  [Tag.ConstType, 'const'],
  [Tag.VolatileType, 'volatile'],
  [Tag.RestrictType, 'restrict'],
  [Tag.AtomicType, '_Atomic'],
]);

const RECORD_TAGS: readonly Tag[] = [Tag.StructureType, Tag.ClassType, Tag.UnionType];

/** gcc spells some integer types in an order that nobody writes. */
const USUAL_SPELLINGS: Readonly<Record<string, string | undefined>> = {
  'short int': 'short',
  'long int': 'long',
  'long long int': 'long long',
  'short unsigned int': 'unsigned short',
  'long unsigned int': 'unsigned long',
  'long long unsigned int': 'unsigned long long',
  '__int128 unsigned': 'unsigned __int128',
};

/** Turns entries into types. What a type refers to is read when it is first used, so cycles cost nothing. */
export class TypeReader {
  private readonly types = new WeakMap<Entry, Type>();

  constructor(
    private readonly arch: Architecture,
    private readonly findDefinition: (declaration: Entry) => Entry | undefined,
  ) {}

  static canDefine(definition: Entry, declaration: Entry): boolean {
    return (
      RECORD_TAGS.includes(definition.tag) && (definition.tag === Tag.UnionType) === (declaration.tag === Tag.UnionType)
    );
  }

  /** The type of a variable or member, or the result of a function. */
  typeOf(entry: Entry): Type {
    const target = entry.holderOf(At.Type)?.reference(At.Type);
    return target ? this.read(target) : VOID;
  }

  templateTypesOf(entry: Entry): Type[] {
    return templateParameters(entry)
      .filter(({ tag }) => tag === Tag.TemplateTypeParameter)
      .map((parameter) => this.typeOf(parameter));
  }

  read(entry: Entry): Type {
    return cached(this.types, followSignature(entry), (actual) => this.decode(actual));
  }

  private decode(entry: Entry): Type {
    const target = lazy(() => this.typeOf(entry));
    const size = entry.number(At.ByteSize);
    const qualifier = QUALIFIERS.get(entry.tag);
    if (qualifier)
      return {
        kind: 'qualified',
        qualifier,
        get target() {
          return target();
        },
      };
    if (RECORD_TAGS.includes(entry.tag)) return this.readRecord(entry);
    switch (entry.tag) {
      case Tag.BaseType:
        return this.readBase(entry, size ?? 0);
      case Tag.Typedef:
        return {
          kind: 'alias',
          name: qualifiedName(entry),
          get target() {
            return target();
          },
        };
      case Tag.PointerType:
      case Tag.ReferenceType:
      case Tag.RvalueReferenceType: {
        const symbol = entry.tag === Tag.PointerType ? '*' : entry.tag === Tag.ReferenceType ? '&' : '&&';
        const name = entry.unit.language === 'rust' ? entry.name : undefined;
        return {
          kind: 'pointer',
          symbol,
          name,
          size: size || entry.unit.header.addressSize,
          get target() {
            return target();
          },
        };
      }
      case Tag.ArrayType:
        return this.readArray(entry, target);
      case Tag.EnumerationType:
        return this.readEnum(entry);
      case Tag.SubroutineType:
      case Tag.Subprogram:
      case Tag.InlinedSubroutine:
        return this.readFunction(entry, target);
      case Tag.PointerToMemberType: {
        const words = entry.reference(At.Type)?.tag === Tag.SubroutineType ? 2 : 1;
        const owner = entry.reference(At.ContainingType);
        return {
          kind: 'opaque',
          name: `${owner ? qualifiedName(followSignature(owner)) : ''}::*`,
          size: size ?? words * this.arch.wordSize,
          alignment: this.arch.wordSize,
          memberOf: owner && this.read(owner),
          get target() {
            return target();
          },
        };
      }
      case Tag.UnspecifiedType:
        return entry.name?.includes('nullptr')
          ? { kind: 'pointer', symbol: '*', name: entry.name, size: this.arch.wordSize, target: VOID }
          : VOID;
      default:
        return { kind: 'opaque', name: entry.name ?? '<unknown type>', size: size ?? 0 };
    }
  }

  private readBase(entry: Entry, size: number): Type {
    const written = entry.name ?? '';
    const name = USUAL_SPELLINGS[written] ?? written;
    const encoding: BaseEncoding | undefined = entry.number(At.Encoding);
    switch (encoding) {
      case BaseEncoding.Float:
        return this.floatType(name, size) ?? { kind: 'opaque', name, size };
      case BaseEncoding.ComplexFloat: {
        const part = this.floatType(name.replace(/_?complex ?/i, ''), size / 2);
        return part ? { kind: 'complex', name, size, part } : { kind: 'opaque', name, size };
      }
      case BaseEncoding.Boolean:
        return { kind: 'integer', name, size, signed: false, shownAs: 'boolean' };
      case BaseEncoding.SignedChar:
      case BaseEncoding.UnsignedChar:
      case BaseEncoding.Utf:
        return { kind: 'integer', name, size, signed: encoding === BaseEncoding.SignedChar, shownAs: 'character' };
      case BaseEncoding.Signed:
      case BaseEncoding.Unsigned:
      case BaseEncoding.Address:
        return {
          kind: 'integer',
          name,
          size,
          signed: encoding === BaseEncoding.Signed,
          shownAs: name === 'wchar_t' ? 'character' : 'number',
          ...reducedAlignment(this.arch, size),
        };
      default:
        return { kind: 'opaque', name, size };
    }
  }

  private floatType(name: string, size: number): FloatType | undefined {
    if (size === 2) return { kind: 'float', name, size, format: name.includes('bf') ? 'bfloat' : 'half' };
    const common = { kind: 'float', name, size, ...reducedAlignment(this.arch, size) } as const;
    if (size === 4 || size === 8) return { ...common, format: size === 4 ? 'single' : 'double' };
    const isX87 = this.arch.longDouble === 'x87' && !name.includes('128');
    return size === 16 || (size === 12 && isX87) ? { ...common, format: isX87 ? 'x87' : 'quad' } : undefined;
  }

  private readArray(entry: Entry, innermost: () => Type): Type {
    const counts = entry
      .children()
      .filter((child) => child.tag === Tag.SubrangeType)
      .map(readCount);
    const dimension = (index: number): ArrayType => {
      const element = index + 1 < counts.length ? lazy(() => dimension(index + 1)) : innermost;
      return {
        kind: 'array',
        count: counts.at(index),
        isVector: entry.flag(At.GnuVector),
        isRust: entry.unit.language === 'rust',
        get element() {
          return element();
        },
      };
    };
    return dimension(0);
  }

  private readEnum(entry: Entry): EnumType {
    const children = entry.children().filter((child) => child.tag === Tag.Enumerator);
    const underlyingEntry = entry.reference(At.Type);
    const underlying = underlyingEntry && underlyingEntry !== entry ? bare(this.read(underlyingEntry)) : undefined;
    const signed =
      underlying?.kind === 'integer'
        ? underlying.signed
        : children.some((child) => (child.constant(At.ConstValue) ?? 0n) < 0n);
    const size = entry.number(At.ByteSize) ?? (underlying ? sizeOf(underlying) : 4);
    const enumerators = children.map((child) => {
      const value = readConstant(child, At.ConstValue) ?? 0n;
      return {
        name: entry.unit.language === 'rust' ? (child.name ?? '') : qualifiedName(child),
        value: signed ? BigInt.asIntN(size * 8, value) : BigInt.asUintN(size * 8, value),
      };
    });
    return {
      kind: 'enum',
      ...reducedAlignment(this.arch, size),
      language: entry.unit.language,
      name: qualifiedName(entry),
      size,
      signed,
      enumerators,
      entry,
    };
  }

  private readFunction(entry: Entry, result: () => Type): FunctionType {
    // A clone may have lost parameters; the abstract instance has them all.
    const children = (entry.reference(At.AbstractOrigin) ?? entry)
      .children()
      .flatMap((child) => (child.tag === Tag.GnuFormalParameterPack ? child.children() : child));
    const parameters = lazy(() =>
      children.filter((child) => child.tag === Tag.FormalParameter).map((child) => this.typeOf(child)),
    );
    const isVariadic = children.some((child) => child.tag === Tag.UnspecifiedParameters);
    const { language } = entry.unit;
    const first = children.find((child) => child.tag === Tag.FormalParameter);
    const method = lazy((): FunctionType['method'] => {
      const self = language === 'c++' && first?.holderOf(At.Artificial) ? bare(parameters()[0]) : undefined;
      if (self?.kind !== 'pointer') return undefined;
      const qualifiers = qualifiersOf(self.target);
      const reference = entry.holderOf(At.Reference) ? ' &' : entry.holderOf(At.RvalueReference) ? ' &&' : '';
      return {
        qualifiers: `${qualifiers & CONST ? ' const' : ''}${qualifiers & VOLATILE ? ' volatile' : ''}${reference}`,
      };
    });
    return {
      kind: 'function',
      isVariadic,
      isUnprototyped: language === 'c' && !entry.holderOf(At.Prototyped),
      get method() {
        return method();
      },
      get result() {
        return result();
      },
      get parameters() {
        return parameters();
      },
    };
  }

  private readRecord(entry: Entry): RecordType {
    const fromAbi =
      entry.flag(At.Declaration) &&
      /^(basic_string|allocator|_Alloc_hider)(<|$)/.test(entry.name ?? '') &&
      stringDefinition(qualifiedName(entry), this.arch);
    if (fromAbi) return fromAbi;
    const definition = lazy(() => (entry.flag(At.Declaration) ? this.findDefinition(entry) : entry));
    const children = lazy(() => definition()?.children() ?? []);
    const members = lazy(() => this.readMembers(children()));
    const variantPart = lazy(() => {
      const part = children().find((child) => child.tag === Tag.VariantPart);
      return part && this.readVariantPart(part);
    });
    const name = lazy(() => qualifiedName(entry));
    const templateTypes = lazy(() => this.templateTypesOf(definition() ?? entry));
    return {
      kind: 'record',
      language: entry.unit.language,
      keyword: entry.tag === Tag.UnionType ? 'union' : entry.tag === Tag.ClassType ? 'class' : 'struct',
      get name() {
        return name();
      },
      get entry() {
        return definition();
      },
      get size() {
        return definition() && (definition()?.number(At.ByteSize) ?? 0);
      },
      get members() {
        return members();
      },
      get variantPart() {
        return variantPart();
      },
      get templateTypes() {
        return templateTypes();
      },
    };
  }

  private readMembers(children: readonly Entry[]): Member[] {
    return (
      children
        .filter(({ tag }) => tag === Tag.Member || tag === Tag.Inheritance || tag === Tag.Variable)
        // clang's own name for the vtable is no member.
        .filter((child) => child.name !== '_vtable$')
        .map((child) => this.readMember(child))
    );
  }

  private readMember(entry: Entry): Member {
    const type = this.typeOf(entry);
    const bitSize = entry.number(At.BitSize);
    let bitOffset = entry.number(At.DataBitOffset) ?? fixedMemberOffset(entry) * 8;
    const fromTop = entry.constant(At.BitOffset);
    if (bitSize !== undefined && fromTop !== undefined) {
      // Before DWARF 4 a bit-field was placed from the most significant bit of a storage unit.
      const offset = Number(BigInt.asIntN(64, fromTop));
      bitOffset += this.arch.littleEndian ? (entry.number(At.ByteSize) ?? sizeOf(type)) * 8 - offset - bitSize : offset;
    }
    if (entry.tag === Tag.Inheritance) {
      const base = bare(type);
      return { name: base.kind === 'record' ? base.name : '', type, role: 'base', bitOffset, entry };
    }
    const isStatic = entry.tag === Tag.Variable || entry.flag(At.Declaration) || entry.flag(At.External);
    return { name: entry.name ?? '', type, role: isStatic ? 'static' : 'field', bitOffset, bitSize, entry };
  }

  private readVariantPart(part: Entry): VariantPart {
    const discriminant = part.reference(At.Discr);
    const variants = part.children().filter((child) => child.tag === Tag.Variant);
    return {
      discriminant: discriminant && this.readMember(discriminant),
      variants: variants.map((entry) => ({
        value: readConstant(entry, At.DiscrValue),
        members: this.readMembers(entry.children()),
        entry,
      })),
    };
  }
}

function readConstant(entry: Entry, name: At): bigint | undefined {
  const block = entry.block(name);
  return block ? decodeUnsigned(spanBytes(block), block.region.littleEndian) : entry.constant(name);
}

/** A virtual base's offset is an expression over the object, which the value layer runs; it counts as 0 here. */
function fixedMemberOffset(entry: Entry): number {
  const expression = entry.block(At.DataMemberLocation);
  if (!expression) return entry.number(At.DataMemberLocation) ?? 0;
  const operations = decodeOperations(expression, entry.unit.header);
  return operations.length === 1 && operations[0].op === Op.PlusUconst ? Number(operations[0].operand) : 0;
}

function readCount(subrange: Entry): ArrayType['count'] {
  const name = subrange.has(At.Count) ? At.Count : At.UpperBound;
  const attribute = subrange.attribute(name);
  if (!attribute) return undefined;
  if (!isConstantForm(attribute.form)) return { subrange };
  // gcc bounds `[0]` with all ones.
  const bits = attribute.form === Form.Data4 && name === At.UpperBound ? 32 : 64;
  const value = BigInt.asIntN(64, subrange.constant(name) ?? 0n);
  const bound = BigInt.asIntN(bits, value) === -1n ? -1 : Number(value);
  return Math.max(0, name === At.Count ? bound : bound + 1 - (subrange.number(At.LowerBound) ?? 0));
}
