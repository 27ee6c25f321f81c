// Evaluates literals of every form. Each takes what it can from the type that its place asks for, as inference would.
import { LodeError } from '../../support/errors.ts';
import { plural } from '../../support/text.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, type IntegerType, type Type } from '../../symbols/types/types.ts';
import type { ProgramState } from '../../values/program-state.ts';
import { Value } from '../../values/value.ts';
import { fits } from './arithmetic.ts';
import type { Argument } from './calls.ts';
import { coerce, tryCoerce } from './coercion.ts';
import {
  arrayValue,
  type Constructor,
  fatPointer,
  membersOf,
  primitive,
  referenceTo,
  structValue,
  textValue,
  tupleValue,
  variantConstructor,
} from './construction.ts';
import { holdingsOf } from './held-values.ts';
import type { NodeOf } from './syntax.ts';
import {
  arrayType,
  isNumber,
  isReference,
  isTuple,
  optionType,
  primitiveType,
  resultType,
  standardName,
  strType,
  structType,
  typeArgument,
  UNIT,
} from './types.ts';

/** The type behind any references. */
export function referredType(expected: Type | undefined): Type | undefined {
  const type = expected && bare(expected);
  return type?.kind === 'pointer' && isReference(type) ? referredType(type.target) : type;
}

export function integerLiteral(
  program: ProgramState,
  { value, type }: NodeOf<'integer'>,
  expected: Type | undefined,
): Value {
  const hint = referredType(expected);
  const defaults = ['i32', 'i64', 'i128', 'u128'].map((name) => primitiveType(program.space.arch, name)!);
  const candidates = (type ? [type] : [...(hint && isNumber(hint) ? [hint] : []), ...defaults]) as IntegerType[];
  const chosen = candidates.find((candidate) => fits(value, candidate));
  if (!chosen) throw new LodeError(`The literal ${value} is out of range for \`${candidates.at(-1)!.name}'.`);
  return Value.ofInteger(program, chosen, value);
}

export function floatLiteral(
  program: ProgramState,
  { value, type }: NodeOf<'float'>,
  expected: Type | undefined,
): Value {
  const hint = referredType(expected);
  return Value.ofReal(
    program,
    type ?? (hint?.kind === 'float' ? hint : primitiveType(program.space.arch, 'f64')!),
    value,
  );
}

export function textLiteral(program: ProgramState, { bytes, form }: NodeOf<'text'>): Value {
  const { arch } = program.space;
  if (form === 'str') return textValue(program, bytes);
  if (form === 'bytes')
    return referenceTo(Value.ofBytes(program, arrayType(primitiveType(arch, 'u8')!, bytes.length), bytes));
  const terminated = Buffer.concat([bytes], bytes.length + 1);
  return fatPointer(
    program,
    strType(arch, '&core::ffi::c_str::CStr'),
    holdingsOf(program).add(terminated),
    terminated.length,
  );
}

export function tupleLiteral(program: ProgramState, items: readonly Argument[], expected: Type | undefined): Value {
  const hint = referredType(expected);
  const members = hint && isTuple(hint) ? membersOf(hint) : [];
  return tupleValue(
    program,
    items.map((item, index) => item(members.at(index)?.type)),
  );
}

/** The elements' type of what an array may be compared with or passed as. */
function elementHint(program: ProgramState, expected: Type | undefined): Type | undefined {
  const hint = referredType(expected);
  if (hint?.kind === 'array') return hint.element;
  if (hint?.kind !== 'record') return undefined;
  const data = bare(hint.members.find(({ name }) => name === 'data_ptr')?.type ?? UNIT);
  return data.kind === 'pointer' ? data.target : typeArgument(Value.at(program, hint, 0n));
}

/** `guide` is the item whose type the others take where nothing else tells it. */
export function arrayLiteral(
  program: ProgramState,
  count: number,
  item: (index: number) => Argument,
  guide: number,
  expected: Type | undefined,
): Value {
  const hint = elementHint(program, expected);
  const first = count > 0 ? item(guide)(hint) : undefined;
  const element =
    hint && (!first || (tryCoerce(first, hint) && first.bare.kind !== 'pointer')) ? hint : (first?.type ?? UNIT);
  return arrayValue(program, element, count, (index) =>
    coerce(index === guide ? first! : item(index)(element), element),
  );
}

export function rangeLiteral(
  program: ProgramState,
  start: Value | undefined,
  end: Value | undefined,
  isInclusive: boolean,
): Value {
  const kind = `${start ? (end ? '' : 'From') : end ? 'To' : 'Full'}${isInclusive ? 'Inclusive' : ''}`;
  const fields = Object.entries({
    start,
    end,
    exhausted: start && isInclusive ? primitive(program, 'bool', false) : undefined,
  }).filter((entry): entry is [string, Value] => entry[1] !== undefined);
  const name = `core::ops::range::Range${kind}${fields.length > 0 ? `<${typeName(fields[0][1].type)}>` : ''}`;
  const type = structType(name, Object.fromEntries(fields.map(([field, value]) => [field, value.type])));
  return structValue(
    program,
    type,
    fields.map(([, value]) => value),
  );
}

/** `Some`, `None`, `Ok` and `Err`, which need no debug info. */
export function preludeVariant(
  program: ProgramState,
  path: string,
  args: readonly Argument[],
  expected: Type | undefined,
): Value | undefined {
  const [, optional, fallible] =
    /^(?:(?:(?:std|core)::option::)?Option::)?(Some|None)$|^(?:(?:(?:std|core)::result::)?Result::)?(Ok|Err)$/.exec(
      path.replace(/<.*>/s, ''),
    ) ?? [];
  const name = (optional as string | undefined) ?? (fallible as string | undefined);
  if (!name) return undefined;
  const needed = Number(name !== 'None');
  if (args.length !== needed) throw new LodeError(`${name} takes ${plural(needed, 'value')}, not ${args.length}.`);
  const hint = referredType(expected);
  const isHinted = hint !== undefined && standardName(hint) === (optional ? 'Option' : 'Result');
  const hinted = (variant: string): Type | undefined =>
    isHinted ? variantConstructor(hint, variant)?.members.at(0)?.type : undefined;
  const payload = args.map((argument) => argument(hinted(name)));
  const typeOf = (variant: string): Type => (variant === name ? payload[0].type : (hinted(variant) ?? UNIT));
  const { arch } = program.space;
  const type = optional ? optionType(arch, typeOf('Some')) : resultType(arch, typeOf('Ok'), typeOf('Err'));
  return variantConstructor(type, name)!.make(program, payload);
}

/** `fields` goes by the names in the source, which for a tuple's are numbers. */
export function construct(
  program: ProgramState,
  path: string,
  constructor: Constructor,
  fields: ReadonlyMap<string, Argument>,
): Value {
  const names = constructor.members.map(({ name }) => name.replace(/^__(?=\d+$)/, ''));
  if (names.length !== fields.size || names.some((name) => !fields.has(name))) {
    const shape =
      names.length === 0
        ? 'no fields'
        : names[0] === '0'
          ? plural(names.length, 'field')
          : `the fields ${names.join(', ')}`;
    throw new LodeError(`${path} has ${shape}; give ${names.length === 0 ? 'none' : 'a value for each'}.`);
  }
  return constructor.make(
    program,
    constructor.members.map(({ type }, index) => coerce(fields.get(names[index])!(type), type)),
  );
}
