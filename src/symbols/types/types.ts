// A `Type` is plain data, made from DWARF by the `TypeReader` as far as it is looked into. type-names.ts writes one as
// a declaration would, and type-description.ts spells it out for `ptype`.
import type { Entry } from '../../dwarf/entry.ts';
import type { Language } from '../../dwarf/unit.ts';
import { LodeError } from '../../support/errors.ts';

export interface VoidType {
  readonly kind: 'void';
}

interface Aligned {
  /** Set where the CPU aligns the type to less than its size. */
  readonly alignment?: number;
}

export interface IntegerType extends Aligned {
  readonly kind: 'integer';
  readonly name: string;
  readonly size: number;
  readonly signed: boolean;
  readonly shownAs: 'number' | 'character' | 'boolean';
}

export type FloatFormat = 'half' | 'bfloat' | 'single' | 'double' | 'x87' | 'quad';

export interface FloatType extends Aligned {
  readonly kind: 'float';
  readonly name: string;
  readonly size: number;
  readonly format: FloatFormat;
}

export interface ComplexType {
  readonly kind: 'complex';
  readonly name: string;
  readonly size: number;
  readonly part: FloatType;
}

export interface PointerType {
  readonly kind: 'pointer';
  readonly symbol: '*' | '&' | '&&';
  readonly size: number;
  readonly target: Type;
  /** Rust names its pointers: `&mut T`, `Box<T>`. */
  readonly name?: string;
}

/** A bound that only a running frame knows: an attribute that is an expression or refers to a variable. */
export interface DynamicBound {
  readonly subrange: Entry;
}

export interface ArrayType {
  readonly kind: 'array';
  readonly element: Type;
  /** Absent for `[]`. */
  readonly count: number | DynamicBound | undefined;
  readonly isVector?: boolean;
  readonly isRust?: boolean;
}

export interface Member {
  /** Empty for an anonymous struct or union. */
  readonly name: string;
  readonly type: Type;
  readonly role: 'field' | 'base' | 'static';
  /** From the start of the record, counting bits in the byte order's own direction. */
  readonly bitOffset: number;
  /** Set for a bit-field. */
  readonly bitSize?: number;
  readonly entry?: Entry;
}

/** The alternatives of a Rust enum (DWARF 5 §5.7.10). */
export interface VariantPart {
  readonly discriminant: Member | undefined;
  /** The one without a value is the default. */
  readonly variants: readonly {
    readonly value: bigint | undefined;
    readonly members: readonly Member[];
    readonly entry?: Entry;
  }[];
}

export interface RecordType {
  readonly kind: 'record';
  readonly keyword: 'struct' | 'class' | 'union';
  readonly language: Language;
  /** Qualified; empty for a nameless type. */
  readonly name: string;
  /** Absent where the program only declares the type. */
  readonly size: number | undefined;
  readonly members: readonly Member[];
  readonly variantPart?: VariantPart;
  /** Those of its template arguments that are types. */
  readonly templateTypes?: readonly Type[];
  /** Set where that is known without an entry: the class cannot be copied bit by bit. */
  readonly isNonTrivial?: boolean;
  /** The definition, where there is one. */
  readonly entry?: Entry;
}

export interface EnumType extends Aligned {
  readonly kind: 'enum';
  readonly language: Language;
  readonly name: string;
  readonly size: number;
  readonly signed: boolean;
  readonly enumerators: readonly { readonly name: string; readonly value: bigint }[];
  readonly entry: Entry;
}

export interface FunctionType {
  readonly kind: 'function';
  readonly result: Type;
  readonly parameters: readonly Type[];
  readonly isVariadic: boolean;
  /** A C function in the old style, whose callers promote every argument. */
  readonly isUnprototyped?: boolean;
  /** Set where the first parameter is a method's `this`; its `qualifiers` are such as ` const &`. */
  readonly method?: { readonly qualifiers: string };
}

/** A type that is no number and has no parts: a pointer to member, or one whose bytes Lode can only show. */
export interface OpaqueType extends Aligned {
  readonly kind: 'opaque';
  readonly name: string;
  readonly size: number;
  /** For a pointer to member, the class and the member's type. */
  readonly memberOf?: Type;
  readonly target?: Type;
}

export interface AliasType {
  readonly kind: 'alias';
  readonly name: string;
  readonly target: Type;
}

export interface QualifiedType {
  readonly kind: 'qualified';
  readonly qualifier: string;
  readonly target: Type;
}

/** A type with its typedefs and qualifiers removed. */
export type BareType =
  | VoidType
  | IntegerType
  | FloatType
  | ComplexType
  | PointerType
  | ArrayType
  | RecordType
  | EnumType
  | FunctionType
  | OpaqueType;

export type Type = BareType | AliasType | QualifiedType;

export const VOID: VoidType = { kind: 'void' };

/** Deeper than any real type; only a cycle in damaged debug info gets here. */
export const MAX_TYPE_DEPTH = 200;

export function checkTypeDepth(depth: number): void {
  if (depth > MAX_TYPE_DEPTH)
    throw new LodeError(
      `the debug info describes a type that contains itself, or is nested more than ${MAX_TYPE_DEPTH} deep`,
    );
}

export function bare(type: Type): BareType {
  for (let depth = 0; type.kind === 'alias' || type.kind === 'qualified'; type = type.target) checkTypeDepth(depth++);
  return type;
}

export function sizeOf(type: Type, depth = 0): number {
  checkTypeDepth(depth);
  const actual = bare(type);
  // GNU C gives these a size of 1, for the sake of pointer arithmetic.
  if (actual.kind === 'void' || actual.kind === 'function') return 1;
  if (actual.kind === 'array') {
    if (typeof actual.count === 'object')
      throw new LodeError('the size of a variable-length array depends on its frame');
    return (actual.count ?? 0) * sizeOf(actual.element, depth + 1);
  }
  if (actual.size === undefined)
    throw new LodeError(
      `${actual.kind === 'record' ? actual.name : 'the type'} is only declared: no debug info defines it`,
    );
  return actual.size;
}
