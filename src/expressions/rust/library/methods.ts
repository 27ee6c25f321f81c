// The standard library's methods that Lode answers by reading alone, so that they work in conditions and on cores.
import { viewOf } from '../../../display/printers/choice.ts';
import { field, optionalField, unwrap } from '../../../display/printers/layout.ts';
import { formatValue } from '../../../display/format.ts';
import { LodeError } from '../../../support/errors.ts';
import { plural } from '../../../support/text.ts';
import { bare, type IntegerType, sizeOf, type Type } from '../../../symbols/types/types.ts';
import { Value } from '../../../values/value.ts';
import type { Evaluation } from '../../evaluator.ts';
import { applyBinary, checked, clamp, fits, INTEGER_OPERATORS } from '../arithmetic.ts';
import type { Argument } from '../calls.ts';
import { coerce } from '../coercion.ts';
import { Comparison } from './comparison.ts';
import { membersOf, optionValue, primitive, referenceTo, variantConstructor } from '../construction.ts';
import { containerMethods } from './containers.ts';
import { dereferenceOnce, fieldsOf, stripReferences, variantOf } from './contents.ts';
import { isNumber, isRawPointer, primitiveType, resultType, standardName, typeArgument, UNIT } from '../types.ts';

/** Each takes as many arguments as its function does. */
export type Methods = Readonly<Record<string, ((...args: Argument[]) => Value) | undefined>>;

function payloadType(type: Type, variant: string): Type {
  return variantConstructor(type, variant)?.members.at(0)?.type ?? UNIT;
}

function fallibleMethods(self: Value, good: 'Some' | 'Ok', context: Evaluation): Methods {
  const { program } = self;
  const { name, body } = variantOf(self)!;
  const payload = (variant: string): Value | undefined => (name === variant ? fieldsOf(body)[0] : undefined);
  const demand = (variant: string, method: string): Value => {
    const value = context.mode === 'type' ? self.part(payloadType(self.type, variant)) : payload(variant);
    if (!value) throw new LodeError(`${method}() would panic: the value is ${formatValue(self, { maxElements: 40 })}.`);
    return value;
  };
  const option = (variant: string, change = (value: Value): Value => value): Value => {
    const value = payload(variant);
    const type = change(value ?? Value.at(program, payloadType(self.type, variant), 0n)).type;
    return optionValue(program, type, value && change(value));
  };
  const common: Methods = {
    unwrap: () => demand(good, 'unwrap'),
    expect: (_message) => demand(good, 'expect'),
    unwrap_or: (other) => payload(good) ?? coerce(other(payloadType(self.type, good)), payloadType(self.type, good)),
  };
  if (good === 'Ok')
    return {
      ...common,
      is_ok: () => primitive(program, 'bool', name === 'Ok'),
      is_err: () => primitive(program, 'bool', name === 'Err'),
      ok: () => option('Ok'),
      err: () => option('Err'),
      unwrap_err: () => demand('Err', 'unwrap_err'),
    };
  const copied = (): Value => {
    const type = bare(payloadType(self.type, good));
    return optionValue(
      program,
      type.kind === 'pointer' ? type.target : type,
      payload(good) && stripReferences(payload(good)!),
    );
  };
  return {
    ...common,
    is_some: () => primitive(program, 'bool', name === 'Some'),
    is_none: () => primitive(program, 'bool', name === 'None'),
    as_ref: () => option(good, referenceTo),
    as_mut: () => option(good, referenceTo),
    as_deref() {
      const target = payload(good) && dereferenceOnce(payload(good)!);
      const reference = target && (target.address === undefined ? target : referenceTo(target));
      return optionValue(program, reference?.type ?? UNIT, reference);
    },
    copied,
    cloned: copied,
  };
}

function integerMethods(self: Value, type: IntegerType): Methods {
  const { program } = self;
  const number = (argument: Argument): bigint => coerce(argument(type), type).integer();
  const same = (result: bigint): Value => Value.ofInteger(program, type, result);
  const families = Object.entries({ add: '+', sub: '-', mul: '*' }).flatMap(
    ([name, operator]): [string, (other: Argument) => Value][] => {
      const result = (other: Argument): bigint => INTEGER_OPERATORS[operator](self.integer(), number(other));
      const ifFitting = (exact: bigint): Value =>
        optionValue(program, type, fits(exact, type) ? same(exact) : undefined);
      return [
        [`wrapping_${name}`, (other) => same(result(other))],
        [`saturating_${name}`, (other) => same(clamp(result(other), type))],
        [`checked_${name}`, (other) => ifFitting(result(other))],
      ];
    },
  );
  const ordered = (other: Argument): bigint[] => [self.integer(), number(other)].sort((a, b) => Number(a - b));
  return {
    ...Object.fromEntries(families),
    abs: () => checked(self, type, self.integer() < 0n ? -self.integer() : self.integer()),
    min: (other) => same(ordered(other)[0]),
    max: (other) => same(ordered(other)[1]),
    pow(exponent) {
      const u32 = primitiveType(program.space.arch, 'u32')!;
      const [base, power] = [self.integer(), coerce(exponent(u32), u32).integer()];
      if (base * base > 1n && power > type.size * 8) throw new LodeError(`The result overflows \`${type.name}'.`);
      return checked(self, type, base ** power);
    },
  };
}

function rangeMethods(self: Value, isInclusive: boolean, context: Evaluation): Methods {
  const [start, end] = [optionalField(self, 'start'), optionalField(self, 'end')];
  const order = (a: Value, b: Value): number => new Comparison(context, true).order(a, b);
  const isBeforeEnd = (item: Value): boolean =>
    !end || (isInclusive && !optionalField(self, 'exhausted')?.bits() ? order(item, end) <= 0 : order(item, end) < 0);
  return {
    contains(argument) {
      const item = argument((start ?? end)?.type);
      return primitive(self.program, 'bool', (!start || order(start, item) <= 0) && isBeforeEnd(item));
    },
    ...(start && end && { is_empty: () => primitive(self.program, 'bool', !isBeforeEnd(start)) }),
  };
}

function cellMethods(self: Value, name: string): Methods | undefined {
  const { program } = self;
  if (name === 'Cell') return { get: () => field(self, 'value.value') };
  if (name.startsWith('Atomic')) {
    const type =
      name === 'Atomic'
        ? typeArgument(self)
        : primitiveType(program.space.arch, name.slice('Atomic'.length).toLowerCase());
    return { load: (_ordering) => (type && sizeOf(type) === sizeOf(self.type) ? self.part(type) : unwrap(self)) };
  }
  const borrow = (isExclusive: boolean): Value => {
    const borrows = unwrap(field(self, 'borrow')).integer();
    if (borrows < 0n || (isExclusive && borrows > 0n))
      throw new LodeError(
        `That borrow would panic: the RefCell is already ${borrows < 0n ? 'mutably ' : ''}borrowed. Printing the cell itself shows its value.`,
      );
    return referenceTo(field(self, 'value.value'));
  };
  return name === 'RefCell' ? { borrow: () => borrow(false), borrow_mut: () => borrow(true) } : undefined;
}

/** Nothing is locked: the program is stopped, and a guard that Lode took would never be released. */
function lockMethods(self: Value): Methods {
  const { program } = self;
  const contents = viewOf(self)?.contents;
  const state = new Map(contents?.kind === 'fields' ? contents.fields.map(({ label, value }) => [label, value]) : []);
  const acquire =
    (...obstacles: string[]) =>
    (): Value => {
      const obstacle = [...obstacles, 'poisoned'].find((name) => state.get(name)?.bits());
      if (obstacle)
        throw new LodeError(
          `The lock is ${obstacle === 'poisoned' ? obstacle : 'held'}. Printing the lock itself shows its value.`,
        );
      const data = referenceTo(field(self, 'data.value'));
      return variantConstructor(resultType(program.space.arch, data.type, UNIT), 'Ok')!.make(program, [data]);
    };
  if (state.has('locked')) return { lock: acquire('locked') };
  return state.has('writer') ? { read: acquire('writer'), write: acquire('writer', 'readers') } : {};
}

function methodsOf(self: Value, context: Evaluation): Methods | undefined {
  const { program, bare: type } = self;
  if (type.kind === 'integer' && isNumber(type)) return integerMethods(self, type);
  if (type.kind === 'float')
    return {
      abs: () => Value.ofReal(program, type, { ...self.real(), isNegative: false }),
      is_nan: () => primitive(program, 'bool', self.real().kind === 'nan'),
      is_finite: () => primitive(program, 'bool', self.real().kind === 'finite'),
    };
  if (isRawPointer(type)) {
    const moved = (operator: string) => (count: Argument) => applyBinary(operator, self, count());
    return {
      is_null: () => primitive(program, 'bool', self.bits() === 0n),
      add: moved('+'),
      offset: moved('+'),
      sub: moved('-'),
    };
  }
  const name = standardName(type) ?? '';
  if (name === 'Option' || name === 'Result') return fallibleMethods(self, name === 'Option' ? 'Some' : 'Ok', context);
  if (/^Range(Inclusive|From|To|ToInclusive|Full)?$/.test(name))
    return rangeMethods(self, name.endsWith('Inclusive'), context);
  if (name === 'Mutex' || name === 'RwLock') return lockMethods(self);
  if (name === 'NonNull') return { as_ptr: () => self.part(membersOf(type)[0].type) };
  if (name === 'NonZero') return { get: () => unwrap(self) };
  return (
    cellMethods(self, name) ??
    (type.kind === 'record' || type.kind === 'array' ? containerMethods(self, context) : undefined)
  );
}

/** Gives `undefined` where Lode does not know a method of that name for the value. */
export function callBuiltIn(
  self: Value,
  name: string,
  args: readonly Argument[],
  context: Evaluation,
): Value | undefined {
  const methods = methodsOf(self, context);
  const method = methods && Object.hasOwn(methods, name) ? methods[name] : undefined;
  if (method && method.length !== args.length)
    throw new LodeError(`${name}() takes ${plural(method.length, 'argument')}, not ${args.length}.`);
  return method?.(...args);
}
