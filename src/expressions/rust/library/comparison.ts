// `==` and `<`, as the library and `#[derive]` define them. An `impl` that the user wrote is called instead.
import { field } from '../../../display/printers/layout.ts';
import type { Elements } from '../../../display/printers/view.ts';
import { LodeError } from '../../../support/errors.ts';
import { readTerminated } from '../../../support/memory.ts';
import { typeName } from '../../../symbols/types/type-names.ts';
import { sizeOf } from '../../../symbols/types/types.ts';
import { compareReals } from '../../../values/floats.ts';
import type { Value } from '../../../values/value.ts';
import { type Evaluation, nested } from '../../evaluator.ts';
import { cast, unsuited } from '../arithmetic.ts';
import { callOneOf, given } from '../calls.ts';
import { mismatch } from '../construction.ts';
import { isHandwritten, methodsOf } from '../names/functions.ts';
import { dereferenceOnce, eachOf, elementsOf, fieldsOf, stripReferences, textOf, variantOf } from './contents.ts';
import { isRawPointer, isTuple, shortName, standardName } from '../types.ts';

// prettier-ignore
export const COMPARISONS: Readonly<Record<string, ((order: number) => boolean) | undefined>> = {
  '==': (order) => order === 0, '!=': (order) => order !== 0,
  '<': (order) => order < 0, '>': (order) => order > 0, '<=': (order) => order <= 0, '>=': (order) => order >= 0,
};

/** The library's types that compare field by field. */
const PLAIN =
  /^(Option|Result|Ordering|Duration|Nanoseconds|Range\w*|Bound|Wrapping|Saturating|NonZero\w*|NonNull|PhantomData|Poll|ControlFlow|\w+Error(Kind)?|ErrorKind|Ip(v[46])?Addr)$/;
const MAX_C_STRING = 2 ** 16;

const sign = (a: bigint, b: bigint): number => (a < b ? -1 : a > b ? 1 : 0);

/** Paths compare by their components. */
function componentsOf(path: Buffer): Buffer {
  const parts = path.toString('latin1').split('/');
  return Buffer.from(
    parts.filter((part, index) => index === 0 || (part !== '' && part !== '.')).join('\0') ||
      (path.length > 0 ? '\0' : ''),
    'latin1',
  );
}

/** Where only equality is asked for, any result but 0 means that the two differ. NaN is no order at all. */
export class Comparison {
  constructor(
    private readonly context: Evaluation,
    private readonly needsOrder: boolean,
  ) {}

  order(left: Value, right: Value): number {
    return nested(() => this.ofPointers(left, right) ?? this.ofValues(stripReferences(left), stripReferences(right)));
  }

  private ofPointers(left: Value, right: Value): number | undefined {
    const [pointer, other] = isRawPointer(left.type) ? [left, right] : [right, left];
    if (!isRawPointer(pointer.type)) return undefined;
    const text = other.bare.kind === 'record' && sizeOf(pointer.dereference().type) === 1 ? textOf(other) : undefined;
    if (text && pointer.bits() === 0n) return NaN;
    const order = text
      ? Buffer.compare(readTerminated(pointer.program.memory, pointer.bits(), MAX_C_STRING, 1), text)
      : sign(pointer.bits(), cast(other, pointer.type).bits());
    return pointer === left ? order : -order;
  }

  private ofValues(left: Value, right: Value): number {
    const written = this.byUsersImpl(left, right);
    if (written !== undefined) return written;
    const kinds = [left.bare.kind, right.bare.kind];
    if (kinds.every((kind) => kind === 'enum') && typeName(left.type) !== typeName(right.type))
      throw mismatch(left.type, right.type);
    if (kinds.every((kind) => kind === 'integer' || kind === 'enum')) return sign(left.integer(), right.integer());
    if (kinds.every((kind) => kind === 'integer' || kind === 'float')) return compareReals(left.real(), right.real());

    const [a, b] = [textOf(left), textOf(right)];
    const hasPath = [left, right].some(({ type }) => /\bstd::path::Path/.test(typeName(type)));
    if (a && b) return hasPath ? Buffer.compare(componentsOf(a), componentsOf(b)) : Buffer.compare(a, b);
    const [first, second] = [elementsOf(left), elementsOf(right)];
    if (first && second)
      return standardName(left.type)?.startsWith('Hash')
        ? this.ofHashTables(left, first, second)
        : this.inTurn(this.itemsOf(first), this.itemsOf(second));
    const [inLeft, inRight] = [this.insideOf(left), this.insideOf(right)];
    return inLeft || inRight ? this.order(inLeft ?? left, inRight ?? right) : this.ofRecords(left, right);
  }

  private insideOf(value: Value): Value | undefined {
    const name = standardName(value.type) ?? '';
    if (name === 'Cell' || name === 'RefCell') return field(value, 'value.value');
    return /^(Box|Rc|Arc|Cow|Pin|ManuallyDrop)$/.test(name) ? dereferenceOnce(value) : undefined;
  }

  private *itemsOf(elements: Elements): Generator<Value> {
    for (const { key, value } of eachOf(elements)) yield* key ? [key, value] : [value];
  }

  private inTurn(left: Iterator<Value>, right: Iterator<Value>): number {
    for (;;) {
      const [a, b] = [left.next(), right.next()];
      if (a.done || b.done) return Number(!a.done) - Number(!b.done);
      const order = this.order(a.value, b.value);
      if (order !== 0) return order;
    }
  }

  private ofHashTables(table: Value, left: Elements, right: Elements): number {
    if (this.needsOrder) throw unsuited('<', table);
    if (left.count !== right.count) return 1;
    const others = [...eachOf(right)];
    const isShared = [...eachOf(left)].every(({ key, value }) =>
      others.some(
        (other) => (!key || this.order(key, other.key ?? other.value) === 0) && this.order(value, other.value) === 0,
      ),
    );
    return isShared ? 0 : 1;
  }

  private ofRecords(left: Value, right: Value): number {
    const family = ({ type }: Value): string => (isTuple(type) ? '()' : typeName(type).replace(/<.*/s, ''));
    if (family(left) !== family(right)) throw mismatch(left.type, right.type);
    if (left.bare.kind !== 'record' || left.bare.keyword === 'union')
      throw unsuited(this.needsOrder ? '<' : '==', left);
    const name = standardName(left.type);
    if (name === 'Reverse') return this.order(fieldsOf(right)[0], fieldsOf(left)[0]);
    if ((name && !PLAIN.test(name)) || left.bare.name.startsWith('&'))
      throw new LodeError(`Lode does not know how two values of type \`${shortName(left.type)}' compare.`);
    const [a, b] = [variantOf(left), variantOf(right)];
    if (a && b && a.name !== b.name) return sign(a.rank, b.rank);
    const [first, second] = [fieldsOf(a?.body ?? left), fieldsOf(b?.body ?? right)];
    if (first.length !== second.length) throw mismatch(left.type, right.type);
    return this.inTurn(first.values(), second.values());
  }

  private byUsersImpl(left: Value, right: Value): number | undefined {
    const { context } = this;
    const name = this.needsOrder ? 'partial_cmp' : 'eq';
    if (!isHandwritten(context.scope, left.type, right.type, name)) return undefined;
    const title = `the program's own ${name} for ${shortName(left.type)}`;
    const result = callOneOf(title, methodsOf(context.scope, left.type, name), [given(left), given(right)], context);
    if (!this.needsOrder) return result.bits() === 0n ? 1 : 0;
    const [ordering] = fieldsOf(variantOf(result)!.body);
    return ordering ? Number(ordering.integer()) : NaN;
  }
}
