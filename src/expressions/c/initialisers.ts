// Brace lists (C11 §6.7.9), which make the bytes of an array, a struct or a union.
import { attempt, LodeError } from '../../support/errors.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { isSameType } from '../../symbols/types/identity.ts';
import { type ArrayType, bare, checkTypeDepth, type Member, sizeOf, type Type } from '../../symbols/types/types.ts';
import { memberPath } from '../../values/members.ts';
import type { ProgramState } from '../../values/program-state.ts';
import { shapeOf } from '../../values/shapes.ts';
import { bufferStorage, failingStorage, refuseWrite } from '../../values/storage.ts';
import { Value } from '../../values/value.ts';
import { convert } from '../conversions.ts';
import type { ListItem } from '../syntax.ts';
import { asList, itemsOf } from './operands.ts';

export type Converter = (value: Value, type: Type) => Value;

const MAX_BYTES = 2 ** 16;

const isAggregate = ({ bare: type }: Value): boolean => type.kind === 'array' || type.kind === 'record';

function fieldsOf({ bare: type }: Value): Member[] {
  return type.kind === 'record' ? type.members.filter(({ role }) => role !== 'static') : [];
}

/** The `index`th element or member. A union has only the one that the list begins with or names. */
function partAt(whole: Value, index: number): Value | undefined {
  const type = whole.bare;
  if (type.kind === 'array') return index >= 0 && index < Number(type.count) ? whole.element(index) : undefined;
  const member = fieldsOf(whole)[index] as Member | undefined;
  return member && whole.part(member.type, member.bitOffset, member.bitSize);
}

/** A designator as positions, of which a member of an anonymous struct has several. */
function positionsOf(whole: Value, designator: string | number): number[] {
  const type = whole.bare;
  if (typeof designator === 'number' && type.kind === 'array') return [designator];
  const path = memberPath(type, ({ name, role }) => name === designator && role === 'field');
  if (!path)
    throw new LodeError(
      `\`${typeName(whole.type)}' has no ${typeof designator === 'number' ? 'elements' : `member named ${designator}`}.`,
    );
  return path.map((member, depth) => fieldsOf(depth === 0 ? whole : whole.part(path[depth - 1].type)).indexOf(member));
}

class Filler {
  /** The bit offsets of the parts that have been given, with their ends. */
  readonly given: [start: number, end: number][] = [];

  constructor(private readonly converted: Converter) {}

  private store(part: Value, value: Value): void {
    const size = sizeOf(part.type);
    const isText = part.bare.kind === 'array' && value.bare.kind === 'array';
    // A string may lose its final zero.
    if (isText && sizeOf(value.type) - sizeOf((value.bare as ArrayType).element) > size)
      throw new LodeError(`The value does not fit in \`${typeName(part.type)}'.`);
    part.assign(isText ? Buffer.concat([value.bytes()], size) : this.converted(value, part.type).bytes());
    this.given.push([part.bitOffset, part.bitOffset + (part.bitSize ?? size * 8)]);
  }

  fill(whole: Value, items: readonly ListItem<Value>[], depth: number): void {
    checkTypeDepth(depth);
    const tooMany = (): never => {
      throw new LodeError(`The list has too many elements for \`${typeName(whole.type)}'.`);
    };
    if (!isAggregate(whole)) {
      if (items.length > 1) tooMany();
      return this.store(whole, items.at(0)?.item ?? whole);
    }
    /** Where the next item goes: an index for each level whose braces were left out. */
    let cursor = [0];
    const partOf = (positions: readonly number[]): Value | undefined =>
      positions.reduce((outer: Value | undefined, index) => outer && partAt(outer, index), whole);
    for (const { path, item } of items) {
      if (path.length > 0)
        cursor = path.reduce((at: number[], name) => [...at, ...positionsOf(partOf(at) ?? tooMany(), name)], []);
      let part = partOf(cursor) ?? tooMany();
      const inner = itemsOf(item);
      while (!inner && isAggregate(part) && !fits(item, part)) part = partOf((cursor = [...cursor, 0])) ?? tooMany();
      if (inner && (isAggregate(part) || inner.length !== 1)) this.fill(part, inner, depth + 1);
      else this.store(part, inner ? inner[0].item : item);
      for (;;) {
        const outer = partOf(cursor.slice(0, -1))!.bare;
        cursor[cursor.length - 1] += outer.kind === 'record' && outer.keyword === 'union' ? outer.members.length : 1;
        if (cursor.length === 1 || partOf(cursor)) break;
        cursor.pop();
      }
    }
  }

  /** C makes zero of what a list leaves out. In C++ a member may have a default, which the debug info does not record. */
  checkNoDefaults(whole: Value): void {
    const type = whole.bare;
    const isGiven = (part: Value, isEnough: (start: number, end: number) => boolean): boolean =>
      this.given.some(([start, end]) => isEnough(start - part.bitOffset, end - part.bitOffset));
    const size = whole.bitSize ?? sizeOf(whole.type) * 8;
    if (isGiven(whole, (start, end) => start <= 0 && end >= size)) return;
    if (type.kind === 'array' && bare(type.element).kind === 'record')
      for (let index = 0; index < Number(type.count); index++) this.checkNoDefaults(whole.element(index));
    if (type.kind !== 'record' || type.language !== 'c++' || type.keyword === 'union') return;
    for (const [index, { name, role }] of fieldsOf(whole).entries()) {
      const part = partAt(whole, index)!;
      const bits = part.bitSize ?? sizeOf(part.type) * 8;
      if (role === 'field' && !isGiven(part, (start, end) => start < bits && end > 0))
        throw new LodeError(
          `The list must give ${type.name}::${name} too: the debug info does not record whether it has a default.`,
        );
      this.checkNoDefaults(part);
    }
  }
}

function fits(item: Value, part: Value): boolean {
  const [from, to] = [item.bare, part.bare];
  if (from.kind === 'array' && to.kind === 'array')
    return bare(to.element).kind === 'integer' && sizeOf(to.element) === sizeOf(from.element);
  return isSameType(from, to);
}

export function initialise(
  program: ProgramState,
  written: Type,
  items: readonly ListItem<Value>[],
  converted: Converter,
): Value {
  const declared = bare(written);
  const last = items.reduce((next, { path }) => (typeof path[0] === 'number' ? path[0] : next) + 1, 0);
  const longest = Math.max(last, ...items.map(({ path }) => (typeof path[0] === 'number' ? path[0] + 1 : 0)));
  const type: Type =
    declared.kind === 'array' && declared.count === undefined ? { ...declared, count: longest } : written;
  if (sizeOf(type) > MAX_BYTES) throw new LodeError(`A list may make at most ${MAX_BYTES} bytes.`);
  if (shapeOf(type).isNonTrivial) throw new LodeError(`Only the program's own code can make a \`${typeName(type)}'.`);
  const bytes = Buffer.alloc(sizeOf(type));
  const whole = new Value(program, type, {
    ...bufferStorage(bytes),
    write: (offset, part) => void part.copy(bytes, offset),
  });
  const filler = new Filler(converted);
  filler.fill(whole, items, 0);
  filler.checkNoDefaults(whole);
  return Value.ofBytes(program, type, bytes);
}

/** Where nothing gives it a type, a list is an array of what its first element is, as in gdb. */
export function listValue(program: ProgramState, items: readonly ListItem<Value>[]): Value {
  const element = items.at(0)?.item.type;
  const isUniform = element && items.every(({ path, item }) => path.length === 0 && isSameType(item.type, element));
  const type: Type = { kind: 'array', element: element ?? { kind: 'void' }, count: items.length };
  const array = isUniform ? attempt(() => initialise(program, type, items, convert)) : undefined;
  const error = new LodeError('The elements of this list differ in type. Cast it, as in (struct point){1, 2.5}.');
  return asList(array ?? new Value(program, type, { ...failingStorage(error), write: refuseWrite }), items);
}
