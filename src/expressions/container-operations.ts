// What expressions can do with containers and strings by reading alone, so that it works in conditions and on cores.
import { plainContents } from '../display/contents.ts';
import { isRustReference } from '../display/notation.ts';
import { viewOf } from '../display/printers/choice.ts';
import type { Elements } from '../display/printers/view.ts';
import { characterKind } from '../display/scalar-format.ts';
import { LodeError } from '../support/errors.ts';
import { readTerminated } from '../support/memory.ts';
import { bare, sizeOf } from '../symbols/types/types.ts';
import { integerType } from '../values/builtin-types.ts';
import { pointee } from '../values/dynamic-type.ts';
import { Value } from '../values/value.ts';

const MAX_COMPARED_BYTES = 2 ** 24;
const SEARCH_PAGE = 256;
export const MAX_INDIRECTIONS = 8;

/** Looks through C++ and Rust references, as those languages do. */
export function autoDereference(operand: Value): Value {
  let value = operand.referent();
  for (let depth = 0; depth < MAX_INDIRECTIONS && value.bare.kind === 'pointer' && isRustReference(value.bare); depth++)
    value = value.dereference();
  return value;
}

/** What `*` and `->` lead to from a pointer, a smart pointer, an iterator or an optional. */
export function targetOf(value: Value): Value | undefined {
  return value.bare.kind === 'pointer' ? pointee(value) : viewOf(value)?.target;
}

function elementsOf(value: Value): Elements | undefined {
  const view = viewOf(value);
  const contents = view ? view.contents : plainContents(value);
  if (contents?.kind === 'elements') return contents;
  return view?.target && value.bare.kind === 'record' && value.bare.language === 'rust'
    ? elementsOf(view.target)
    : undefined;
}

/** The characters of a string class, in UTF-8 where they are narrow; with `orPlain`, also of a C array or pointer. */
export function textOf(value: Value, orPlain: boolean): Buffer | undefined {
  const type = value.bare;
  const text = viewOf(value)?.text;
  if (text && text.length * text.width > MAX_COMPARED_BYTES)
    throw new LodeError(`A string of ${text.length} characters is too long to use.`);
  if (text) return utf8(text.read(text.length), text.width, value.littleEndian);
  const character =
    orPlain &&
    (type.kind === 'array' ? characterKind(type.element) : type.kind === 'pointer' && characterKind(type.target));
  if (!character || (type.kind === 'pointer' && value.bits() === 0n)) return undefined;
  const { width } = character;
  const memory =
    type.kind === 'array'
      ? { read: (at: bigint, size: number) => Buffer.concat([value.bytes().subarray(Number(at))], size) }
      : value.program.memory;
  return utf8(
    readTerminated(memory, type.kind === 'array' ? 0n : value.bits(), MAX_COMPARED_BYTES, width),
    width,
    value.littleEndian,
  );
}

function utf8(bytes: Buffer, width: number, littleEndian: boolean): Buffer {
  if (width === 1) return bytes;
  const units = Array.from({ length: bytes.length / width }, (_, index) =>
    littleEndian ? bytes.readUIntLE(index * width, width) : bytes.readUIntBE(index * width, width),
  );
  return Buffer.from(
    units
      .map((unit) => (width === 2 ? String.fromCharCode(unit) : String.fromCodePoint(Math.min(unit, 0x10ffff))))
      .join(''),
  );
}

/** The order of two strings, where one is a string class or, by `hasLiteral`, was written as a literal. */
export function compareTexts(left: Value, right: Value, hasLiteral: boolean): number | undefined {
  if (left.bare.kind !== 'record' && right.bare.kind !== 'record' && !hasLiteral) return undefined;
  const [a, b] = [textOf(left, true), textOf(right, true)];
  if (a && b) return Buffer.compare(a, b);
  // A null pointer equals no string.
  return hasLiteral && [left, right].some((value) => value.bare.kind === 'pointer' && value.bits() === 0n)
    ? NaN
    : undefined;
}

function isSameKey(key: Value, wanted: Value): boolean {
  const order = compareTexts(key, wanted, wanted.bare.kind === 'array');
  if (order !== undefined) return order === 0;
  if (key.bare.kind === 'record') return sizeOf(key.type) === sizeOf(wanted.type) && key.bytes().equals(wanted.bytes());
  return key.integer() === wanted.integer();
}

function findEntry(elements: Elements, wanted: Value): Value | undefined {
  for (let start = 0; start < elements.count; start += SEARCH_PAGE) {
    const found = elements
      .slice(start, start + SEARCH_PAGE)
      .find(({ key, value }) => isSameKey(autoDereference(key ?? value), wanted));
    if (found) return found.value;
  }
  return undefined;
}

function checkedIndex(position: bigint, count: number): number {
  if (position < 0n || position >= count)
    throw new LodeError(`The index ${position} is out of range: the length is ${count}.`);
  return Number(position);
}

/** `container[position]`, by key for a map. Gives `undefined` for a value that is no container. */
export function elementOf(container: Value, position: Value): Value | undefined {
  const { program } = container;
  const text = viewOf(container)?.text;
  if (text) {
    const index = checkedIndex(position.integer(), text.length);
    const type = integerType(program.space.arch, ['char', 'char16_t', '', 'char32_t'][text.width - 1]);
    return Value.ofBytes(program, type, text.read(index + 1).subarray(index * text.width));
  }
  const elements = elementsOf(container);
  if (!elements) return undefined;
  if (elements.slice(0, 1).at(0)?.key ?? bare(position.type).kind !== 'integer') {
    const found = findEntry(elements, position);
    if (!found) throw new LodeError('The map has no such key.');
    return found;
  }
  const index = checkedIndex(position.integer(), elements.count);
  return elements.slice(index, index + 1)[0].value;
}

/** The methods that Lode answers itself. Gives `undefined` for any other, and for a value that is no container. */
export function readOnlyMethod(container: Value, name: string, args: readonly Value[]): Value | undefined {
  if (!/^(size|length|len|(is_)?empty|front|back|at|c_str|as_str|contains(_key)?)$/.test(name)) return undefined;
  const { program } = container;
  const result = (type: string, number: number | boolean): Value =>
    Value.ofInteger(program, integerType(program.space.arch, type), BigInt(number));
  const text = viewOf(container)?.text;
  const elements = text ? undefined : elementsOf(container);
  const count = text?.length ?? elements?.count;
  if (count === undefined || args.length !== Number(name === 'at' || name.startsWith('contains'))) return undefined;
  if (name.endsWith('_str')) {
    const bytes = text?.width === 1 ? Buffer.concat([textOf(container, false)!], count + 1) : undefined;
    return (
      bytes &&
      Value.ofBytes(
        program,
        { kind: 'array', element: integerType(program.space.arch, 'char'), count: bytes.length },
        bytes,
      )
    );
  }
  if (name.endsWith('empty')) return result('bool', count === 0);
  if (name === 'at') return elementOf(container, args[0]);
  if (name === 'front') return elementOf(container, result('long', 0));
  if (elements?.hasMore)
    throw new LodeError(`The list has more than ${count} elements, which is as far as Lode counts.`);
  if (name === 'back') return elementOf(container, result('long', count - 1));
  if (!name.startsWith('contains')) return result('unsigned long', count);
  return result(
    'bool',
    elements
      ? findEntry(elements, args[0]) !== undefined
      : textOf(container, false)!.includes(textOf(args[0], true) ?? args[0].bytes()),
  );
}
