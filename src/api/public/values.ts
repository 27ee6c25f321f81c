import { expansionOf, plainContents } from '../../display/contents.ts';
import { formatValue } from '../../display/format.ts';
import { viewOf } from '../../display/printers/choice.ts';
import type { Child, Contents } from '../../display/printers/view.ts';
import { member } from '../../expressions/access.ts';
import {
  autoDereference,
  elementOf,
  readOnlyMethod,
  targetOf,
  textOf,
} from '../../expressions/container-operations.ts';
import { convert, decay } from '../../expressions/conversions.ts';
import { attempt, LodeError } from '../../support/errors.ts';
import { hex } from '../../support/text.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { bare, sizeOf, type Type } from '../../symbols/types/types.ts';
import { builtinType } from '../../values/builtin-types.ts';
import { Value } from '../../values/value.ts';
import type * as Public from './types.ts';

/** One stop of the program, which the objects made during it belong to. */
export interface Moment {
  /** Throws once the program has moved on. */
  check(what: string): void;
  findType(name: string): Type;
}

export function publicType(type: Type): Public.Type {
  const actual = bare(type);
  return {
    name: typeName(type),
    kind: actual.kind,
    get size() {
      return attempt(() => sizeOf(type));
    },
    get target() {
      const target =
        actual.kind === 'pointer'
          ? actual.target
          : actual.kind === 'array'
            ? actual.element
            : actual.kind === 'function'
              ? actual.result
              : undefined;
      return target && publicType(target);
    },
    fields: () =>
      (actual.kind === 'record' ? actual.members : [])
        .filter(({ role }) => role !== 'static')
        .map(({ name, type: inner, bitOffset }) => ({ name, type: publicType(inner), offset: bitOffset >> 3 })),
  };
}

const MAX_CHILDREN = 10_000;
const MAX_JSON_DEPTH = 32;

function childrenIn(contents: Contents, start: number, end: number): readonly Child[] {
  return contents.kind === 'fields'
    ? contents.fields.slice(start, end)
    : contents.slice(Math.min(start, contents.count), end);
}

function toNumber(value: Value): number {
  const bytes = convert(value, builtinType(value.program.space.arch, 'double')!).bytes();
  return value.littleEndian ? bytes.readDoubleLE() : bytes.readDoubleBE();
}

/** What cannot be read becomes `{ error }`, so that no text is taken for a value. */
function toJson(operand: Value, budget: { left: number }, depth: number): Public.Json {
  const read = (): Public.Json => {
    if (budget.left-- <= 0 || depth > MAX_JSON_DEPTH) throw new LodeError('the value is too large');
    const value = autoDereference(operand);
    const type = value.bare;
    const text = textOf(value, type.kind === 'array');
    if (text) return text.toString();
    if (type.kind === 'pointer') return hex(value.bits());
    if (type.kind === 'integer')
      return type.shownAs === 'boolean'
        ? value.bits() !== 0n
        : type.size >= 8
          ? String(value.integer())
          : Number(value.integer());
    if (type.kind === 'float' && Number.isFinite(toNumber(value))) return toNumber(value);
    const view = viewOf(value);
    if (view?.target)
      return view.isPointer ? hex(view.target.requireAddress()) : toJson(view.target, budget, depth + 1);
    const contents = view ? view.contents : plainContents(value);
    if (!contents) return formatValue(value);
    if (contents.kind === 'elements' && contents.count > budget.left)
      throw new LodeError(`${contents.count} elements are too many; use children()`);
    const children = childrenIn(contents, 0, MAX_CHILDREN);
    const inner = (child: Value): Public.Json => toJson(child, budget, depth + 1);
    if (contents.kind === 'elements')
      return children.map(({ key, value: each }) => (key ? [inner(key), inner(each)] : inner(each)));
    const fields = Object.fromEntries(
      children.map(({ label, value: each }, index) => [label || `<anonymous ${index + 1}>`, inner(each)]),
    );
    return type.kind === 'record' && type.variantPart ? { [view?.summary ?? '']: fields } : fields;
  };
  return attempt(read, ({ message }) => ({ error: message }));
}

export class PublicValue implements Public.Value {
  readonly type: Public.Type;
  readonly address: bigint | undefined;
  readonly #value: Value;
  readonly #moment: Moment;

  constructor(value: Value, moment: Moment) {
    [this.#value, this.#moment, this.type, this.address] = [value, moment, publicType(value.type), value.address];
  }

  static unwrap(value: Public.Value): Value {
    if (!(value instanceof PublicValue)) throw new LodeError("a printer's children must be values from Lode");
    return value.#current;
  }

  get #current(): Value {
    this.#moment.check('value');
    return this.#value;
  }

  #wrap(value: Value | undefined, lacking: string): PublicValue {
    if (!value) throw new LodeError(`A value of type \`${this.type.name}' ${lacking}.`);
    return new PublicValue(value, this.#moment);
  }

  problem(): string | undefined {
    const value = this.#current;
    return attempt(
      () => void value.bytes(Math.min(sizeOf(value.type), 1)),
      ({ message }) => message,
    );
  }

  member(name: string): PublicValue {
    return new PublicValue(member(this.#current, name), this.#moment);
  }

  children(start = 0, count = MAX_CHILDREN): Public.Variable[] {
    const contents = expansionOf(this.#current)?.contents;
    return (contents ? childrenIn(contents, start, start + count) : []).map(({ label, key, value }) => ({
      name: key ? `[${formatValue(key)}]` : label,
      value: new PublicValue(value, this.#moment),
    }));
  }

  length(): number {
    return this.#wrap(readOnlyMethod(autoDereference(this.#current), 'size', []), 'has no length').toNumber();
  }

  element(index: number): PublicValue {
    const value = autoDereference(this.#current);
    const position = Value.ofInteger(value.program, builtinType(value.program.space.arch, 'long long')!, BigInt(index));
    return this.#wrap(
      value.bare.kind === 'pointer'
        ? value.dereference(BigInt(index))
        : value.bare.kind === 'array'
          ? value.element(index)
          : elementOf(value, position),
      'cannot be indexed',
    );
  }

  dereference(): PublicValue {
    return this.#wrap(targetOf(this.#current), 'leads to nothing');
  }

  cast(name: string): PublicValue {
    return new PublicValue(convert(this.#current, this.#moment.findType(name)), this.#moment);
  }

  toBigInt(): bigint {
    return decay(autoDereference(this.#current)).integer();
  }

  toNumber(): number {
    return toNumber(autoDereference(this.#current));
  }

  text(): string {
    const text = textOf(autoDereference(this.#current), true);
    if (!text) throw new LodeError(`A value of type \`${this.type.name}' is no string, or is null.`);
    return text.toString();
  }

  toString(): string {
    return formatValue(this.#current);
  }

  toJSON(): Public.Json {
    return toJson(this.#current, { left: MAX_CHILDREN }, 0);
  }

  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return attempt(
      () => this.toString(),
      ({ message }) => `<${message}>`,
    );
  }
}
