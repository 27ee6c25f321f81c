// The formats that follow a comma, as in `flags,x` and `data,[count]s8`: in a watch, and in a Natvis file.
import { LodeError } from '../support/errors.ts';
import { readTerminated } from '../support/memory.ts';
import { typeName } from '../symbols/types/type-names.ts';
import { bare, sizeOf, type Type } from '../symbols/types/types.ts';
import { pointee } from '../values/dynamic-type.ts';
import type { Value } from '../values/value.ts';
import { viewOf, withView } from './printers/choice.ts';
import { checkedCount, contiguous, textAt } from './printers/storage-kinds.ts';
import type { Shown, Text } from './printers/view.ts';
import { characterKind, type NumberFormat } from './scalar-format.ts';

/** `wide` is UTF-16, as on Windows, except for characters of four bytes, as `wchar_t` has here. */
export type Width = number | 'wide';

export interface Specifiers {
  /** An expression for the number of elements. */
  readonly count?: string;
  readonly letter?: NumberFormat;
  /** Without a width, that of the characters' type. A bare text has no quotes. */
  readonly text?: { readonly width?: Width; readonly isBare: boolean };
  readonly hidesAddress?: boolean;
  readonly keepsDeclaredType?: boolean;
  readonly isRaw?: boolean;
  /** The name in `view(name)`. */
  readonly view?: string;
}

export type SpecifierTable = Readonly<Record<string, Specifiers>>;

export const WATCH_SPECIFIERS: SpecifierTable = {
  x: { letter: 'x' },
  h: { letter: 'x' },
  b: { letter: 'binary' },
  o: { letter: 'o' },
  d: { letter: 'decimal' },
  c: { letter: 'c' },
  s: { text: { isBare: false } },
  '!': { isRaw: true },
};

/** A text with no count is read this far in search of its end. */
const MAX_TEXT_BYTES = 65_536;

/** Where the last comma outside all brackets and quotes is, or -1. */
function lastComma(text: string): number {
  let [depth, found] = [0, -1];
  for (const { 0: token, index } of text.matchAll(/"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)'|[()[\]{},]/g)) {
    if ('([{'.includes(token)) depth++;
    else if (')]}'.includes(token)) depth--;
    else if (token === ',' && depth === 0) found = index;
  }
  return found;
}

function parseSpecifiers(text: string, table: SpecifierTable): Specifiers | undefined {
  const names = Object.keys(table).sort((a, b) => b.length - a.length);
  const [head = '', inBrackets, digits] = /^(?:\[(.*)\]|(\d+))/s.exec(text) ?? [];
  let specifiers: Specifiers = head ? { count: inBrackets ?? digits } : {};
  for (let rest = text.slice(head.length).trim(); rest !== '';) {
    const [call, action, argument] = /^(view|expand)\(\s*(\w+)\s*\)/.exec(rest) ?? [];
    const name = call ?? names.find((each) => rest.startsWith(each));
    if (!name) return undefined;
    specifiers = { ...specifiers, ...(action === 'view' ? { view: argument } : table[name]) };
    rest = rest.slice(name.length).trim();
  }
  return text === '' ? undefined : specifiers;
}

/** Takes the specifiers off the end of an expression. Gives `undefined` where what follows its last comma is none. */
export function splitSpecifiers(
  source: string,
  table: SpecifierTable,
): { expression: string; written: string; specifiers: Specifiers } | undefined {
  const comma = lastComma(source);
  const written = source.slice(comma + 1).trim();
  const specifiers = comma < 0 ? undefined : parseSpecifiers(written, table);
  return specifiers && { expression: source.slice(0, comma).trim(), written, specifiers };
}

/** The first of the elements that a pointer or an array stands for. */
export function firstElement(value: Value): Value {
  const type = value.bare;
  if (type.kind === 'array') return value.element(0);
  if (type.kind === 'pointer') return value.dereference();
  throw new LodeError(`A value of type \`${typeName(value.type)}' is no pointer or array.`);
}

function arrayOf(value: Value, count: bigint): Value {
  if (count < 0n) throw new LodeError(`An array cannot have ${count} elements.`);
  const first = firstElement(value);
  if (first.bare.kind === 'void') throw new LodeError('A void pointer has no elements. Cast it first.');
  const array = first.part({ kind: 'array', element: first.type, count: checkedCount(count) });
  // An array of no length is otherwise taken for one of unknown length.
  return count === 0n ? withView(array, { contents: contiguous(value, first.type, 0n, 0n) }) : array;
}

function characterType(element: Type, wanted: Width | undefined): Type {
  const own = characterKind(element)?.width ?? 1;
  const width = wanted === 'wide' ? Math.max(own, 2) : (wanted ?? own);
  return { kind: 'integer', name: 'character', size: width, signed: false, shownAs: 'character' };
}

/** The bytes of a container or an array, which may be of any small integers. */
function bytesAsText(value: Value): Text | undefined {
  const view = viewOf(value);
  if (view?.text || view?.contents?.kind !== 'elements') return view?.text;
  const { count, slice } = view.contents;
  if (slice(0, 1).some((child) => child.key !== undefined || sizeOf(child.value.type) !== 1)) return undefined;
  const read = (characters: number): Buffer => Buffer.concat(slice(0, characters).map((child) => child.value.bytes()));
  return { length: count, width: 1, prefix: '', read };
}

function textOf(value: Value, wanted: Width | undefined, count: bigint | undefined): Text | undefined {
  const type = value.bare;
  if (type.kind !== 'array' && type.kind !== 'pointer') return bytesAsText(value);
  const first = firstElement(value);
  if (bare(first.type).kind === 'record' && !wanted) return bytesAsText(first);
  const character = characterType(first.type, wanted);
  const width = sizeOf(character);
  const prefix = wanted ? '' : (characterKind(first.type)?.prefix ?? '');
  if (count !== undefined && first.address !== undefined)
    return { ...textAt(value, character, first.address, count), prefix };
  const size = Math.min((type.kind === 'array' && sizeOf(type)) || MAX_TEXT_BYTES, MAX_TEXT_BYTES);
  const memory =
    first.address === undefined
      ? { read: (at: bigint, length: number) => value.bytes(size).subarray(Number(at), Number(at) + length) }
      : value.program.memory;
  const bytes = readTerminated(memory, first.address ?? 0n, size, width);
  const length = Math.floor(bytes.length / width);
  return { length, width, prefix, read: (characters) => bytes.subarray(0, characters * width) };
}

/** The value as the specifiers show it. `count` is the value of their expression for it. */
export function applySpecifiers(
  operand: Value,
  { letter, text: textFormat, hidesAddress, keepsDeclaredType, isRaw }: Specifiers,
  count: bigint | undefined,
): Shown {
  const value = operand.referent();
  const type = value.bare;
  const isNull = type.kind === 'pointer' && count !== 0n && !value.isImplicitPointer && value.bits() === 0n;
  const isCharacters = type.kind === 'pointer' && characterKind(type.target) !== undefined;
  if (!isNull && (textFormat || (isCharacters && !letter && (hidesAddress || count !== undefined)))) {
    const text = textOf(value, textFormat?.width, count);
    if (text) return { value: withView(value, { text: { ...text, isBare: textFormat?.isBare } }) };
  }
  if (count !== undefined) return { value: arrayOf(value, count), letter, isRaw };
  const isFollowed = hidesAddress && !isNull && type.kind === 'pointer' && bare(type.target).kind !== 'void';
  if (!isFollowed) return { value, letter, isRaw };
  return { value: keepsDeclaredType ? value.dereference() : pointee(value), letter, isRaw };
}
