// How a value reads. A printer, from printers/ or natvis/, may give a `View` of it: a summary, a text or some contents.
// Otherwise its plain fields serve. This file writes that in gdb's shapes and summary.ts as an editor's short line,
// both within a budget, and neither runs any of the program's code.
import { attempt, type LodeError } from '../support/errors.ts';
import { checkInterrupt } from '../support/interruption/interruption.ts';
import { hex } from '../support/text.ts';
import { typeName } from '../symbols/types/type-names.ts';
import { type ArrayType, type PointerType, sizeOf } from '../symbols/types/types.ts';
import { pointee, withDynamicType } from '../values/dynamic-type.ts';
import { formatMemberPointer } from '../values/member-pointers.ts';
import { OptimizedOutError } from '../values/storage.ts';
import type { Value } from '../values/value.ts';
import { earn, withBudget } from './budget.ts';
import { plainContents } from './contents.ts';
import { elementPrefix, enclose, fieldPrefix, isRustReference } from './notation.ts';
import { viewOf } from './printers/choice.ts';
import { type Child, type Contents, type Elements, InvalidContainer, type Shown, type View } from './printers/view.ts';
import {
  characterKind,
  formatAddress,
  formatEnum,
  formatInteger,
  type NumberFormat,
  formatPointer,
  formatReal,
  formatWithLetter,
} from './scalar-format.ts';
import { formatText } from './text-format.ts';

export interface FormatOptions {
  readonly letter?: NumberFormat;
  /** How many elements and characters to show in all. */
  readonly maxElements?: number;
  /** For a string, in place of `maxElements`. */
  readonly maxCharacters?: number;
  /** A run of more equal elements than this is written once, with a count. */
  readonly maxRepeats?: number;
  /** How integers are written where no letter is given. */
  readonly radixLetter?: 'x' | 'o';
  readonly hidesStaticMembers?: boolean;
  readonly hidesAddresses?: boolean;
  readonly showsIndexes?: boolean;
  /** Whether a character array ends at its first zero. */
  readonly stopsAtNull?: boolean;
  /** One element to a line. */
  readonly isArrayPretty?: boolean;
  /** Structs and arrays nested deeper than this are shown as `{...}`. */
  readonly maxDepth?: number;
  /** Show a pointer's type before it, as `print` does. */
  readonly showsPointerType?: boolean;
  /** Leave out why a value is unavailable, and show a struct or array as `...`, as a backtrace does. */
  readonly isBrief?: boolean;
  /** Leave out why the value is unavailable, since it stands among others. */
  readonly isNested?: boolean;
  /** One member to a line. */
  readonly isPretty?: boolean;
  /** Use no printer. */
  readonly isRaw?: boolean;
  /** For the many values of one backtrace: what pointers read as, by their addresses. */
  readonly pointerTexts?: Map<bigint, { readonly type: PointerType; readonly text: string }>;
}

export const DEFAULT_MAX_ELEMENTS = 200;
export const DEFAULT_MAX_DEPTH = 20;
export const DEFAULT_MAX_REPEATS = 10;
/** The most elements that are read in search of a run's end. */
const MAX_SCANNED_ELEMENTS = 65_536;
const PAGE = 64;
const MAX_OPAQUE_BYTES = 16;
/** Types that hold two of the last make millions of fields from a few lines. Each element shown allows some more. */
const [MAX_FIELDS, FIELDS_PER_ELEMENT] = [10_000, 50];
const STEPS_PER_ELEMENT = 1000;

export function formatFailure(error: LodeError, saysWhy: boolean): string {
  if (error instanceof InvalidContainer) return `<invalid: ${error.message}>`;
  if (!(error instanceof OptimizedOutError)) return `<error: ${error.message}>`;
  const detail = saysWhy ? error.detail() : undefined;
  return `<optimized out>${detail ? ` (${detail})` : ''}`;
}

class Formatter {
  private budget: number;
  private scanned = 0;
  private fieldsLeft = MAX_FIELDS;
  private isInStatic = false;
  /** The objects being shown, so that one that leads back to itself is shown once. */
  private open: Set<string> | undefined = undefined;

  constructor(private options: FormatOptions) {
    this.budget = this.maxElements;
  }

  private get maxElements(): number {
    return this.options.maxElements ?? DEFAULT_MAX_ELEMENTS;
  }

  private get maxCharacters(): number {
    return this.options.maxCharacters ?? this.maxElements;
  }

  /** `text` begins with an address. */
  private addressed(text: string): string {
    return this.options.hidesAddresses ? text.replace(/^@?0x[\da-f]+:? ?/, '') : text;
  }

  format(value: Value, depth: number): string {
    checkInterrupt();
    return attempt(
      () => this.formatReadable(value, depth),
      (error) => formatFailure(error, depth === 0 && !this.options.isBrief && !this.options.isNested),
    );
  }

  private formatShown({ value, letter, isRaw }: Shown, depth: number): string {
    const outer = this.options;
    if (letter || isRaw) this.options = { ...outer, letter: letter ?? outer.letter, isRaw: isRaw ?? outer.isRaw };
    const text = this.format(value, depth);
    this.options = outer;
    return text;
  }

  private formatPhrase(phrase: NonNullable<View['phrase']>, depth: number): string {
    const isAffordable = (): boolean => depth < DEFAULT_MAX_DEPTH && this.fieldsLeft-- > 0;
    return phrase
      .map((part) => (typeof part === 'string' ? part : isAffordable() ? this.formatShown(part, depth + 1) : '...'))
      .join('');
  }

  private formatReadable(value: Value, depth: number): string {
    const type = value.bare;
    const { letter, isRaw } = this.options;
    const view = isRaw ? undefined : viewOf(value);
    if (view) return this.formatView(value, view, depth);
    if (type.kind === 'pointer') return this.formatIndirect(value, type, depth);
    if (letter && ['integer', 'enum', 'float'].includes(type.kind)) return formatWithLetter(value, letter);
    switch (type.kind) {
      case 'void':
        // A variable whose type could not be read has no bytes either, and this says why.
        value.bytes(0);
        return 'void';
      case 'integer':
        return formatInteger(value, type, this.options.radixLetter);
      case 'enum':
        return formatEnum(value, type);
      case 'float':
      case 'complex':
        return formatReal(value);
      case 'function':
        return `{${typeName(type)}} ${this.addressed(formatAddress(value, value.requireAddress()))}`;
      case 'opaque': {
        if (type.memberOf) return formatMemberPointer(value);
        const bytes = [...value.bytes(Math.min(type.size, MAX_OPAQUE_BYTES))].map((byte) =>
          byte.toString(16).padStart(2, '0'),
        );
        return `${type.name.startsWith('<') ? type.name : `<${type.name}>`} bytes ${bytes.join(' ')}${type.size > MAX_OPAQUE_BYTES ? ' ...' : ''}`;
      }
      case 'array':
        return this.formatArray(value, type, depth);
      case 'record':
        return type.size === undefined
          ? '<incomplete type>'
          : this.formatView(value, { contents: plainContents(value) }, depth);
    }
  }

  private pointerText(pointer: Value, type: PointerType): string {
    const { pointerTexts } = this.options;
    if (!pointerTexts || pointer.isImplicitPointer) return formatPointer(pointer, type, this.maxCharacters);
    const address = pointer.bits();
    let known = pointerTexts.get(address);
    if (known?.type !== type)
      pointerTexts.set(address, (known = { type, text: formatPointer(pointer, type, this.maxCharacters) }));
    return known.text;
  }

  private formatIndirect(pointer: Value, type: PointerType, depth: number): string {
    const { letter, showsPointerType, isRaw, isBrief } = this.options;
    if (isRustReference(type) && !isRaw && !isBrief) return this.formatTarget(pointer.dereference(), depth);
    const showsType = depth === 0 && showsPointerType && (type.symbol !== '*' || !characterKind(type.target));
    const value = showsType ? withDynamicType(pointer) : pointer;
    const prefix = showsType ? `(${typeName(value.type)}) ` : '';
    if (type.symbol === '*')
      return letter ? formatWithLetter(pointer, letter) : prefix + this.addressed(this.pointerText(value, type));
    const place = this.addressed(`@${value.isImplicitPointer ? '<synthetic pointer>' : hex(value.bits())}: `);
    return prefix + place + this.formatTarget(pointee(value), depth + 1);
  }

  /** Something that is reached through a pointer, and so may be part of a cycle or of a graph without end. */
  private formatTarget(target: Value, depth: number): string {
    const key = `${target.address} ${typeName(target.type)}`;
    this.open ??= new Set();
    if (this.open.has(key)) return '<shown above>';
    if (this.open.size > 0 && (this.budget-- <= 0 || this.open.size >= DEFAULT_MAX_DEPTH)) return '...';
    if (target.address !== undefined) this.open.add(key);
    const text = this.format(target, depth);
    this.open.delete(key);
    return text;
  }

  private formatArray(value: Value, type: ArrayType, depth: number): string {
    if (typeof type.count !== 'number' || (type.count === 0 && value.address !== undefined && !type.isRust))
      return formatAddress(value, value.requireAddress());
    const character =
      this.options.letter || type.isVector || type.isRust || this.options.isBrief
        ? undefined
        : characterKind(type.element);
    // Characters that are only partly available are shown one by one.
    const text = character && attempt(() => this.formatCharacters(value, character));
    return (
      text ??
      this.formatView(value, { contents: plainContents(value), notation: type.isRust ? 'list' : undefined }, depth)
    );
  }

  private formatCharacters(value: Value, { width, prefix }: { width: number; prefix: string }): string {
    const size = sizeOf(value.type);
    const bytes = value.bytes(Math.min(size, MAX_SCANNED_ELEMENTS));
    // The zeros that fill the rest of a buffer are not part of its text.
    const used = Math.ceil((bytes.findLastIndex((byte) => byte !== 0) + 1) / width);
    let length = this.options.stopsAtNull ? 0 : used;
    while (length < used && bytes.readUIntLE(length * width, width) !== 0) length++;
    const read = (count: number): Buffer => bytes.subarray(0, count * width);
    const text = formatText({ length, width, prefix, read }, this.maxCharacters, value.littleEndian);
    return bytes.length < size && length === used && text.endsWith('"') ? `${text}...` : text;
  }

  private formatView(value: Value, view: View, depth: number): string {
    const { text, contents, target, isPointer, notation, isSummaryWhole, phrase } = view;
    const summary = phrase ? this.formatPhrase(phrase, depth) : (view.title ?? view.summary ?? '');
    // A phrase is its author's choice of the fields, which are spelt out only for the value that was asked for.
    if (phrase && (!contents || isSummaryWhole || (depth > 0 && contents.kind === 'fields'))) return summary;
    const isRust = notation !== undefined || (value.bare.kind === 'record' && value.bare.language === 'rust');
    const after = (rest: string): string => (summary ? `${summary}${isRust ? ' ' : ' = '}${rest}` : rest);
    if (text && !phrase) return after(formatText(text, this.maxCharacters, value.littleEndian));
    if (target && !contents)
      return after(`${isPointer ? `${hex(target.requireAddress())} -> ` : ''}${this.formatTarget(target, depth + 1)}`);
    const isEmpty = contents?.kind === 'fields' ? contents.fields.length === 0 : contents?.count === 0;
    if (!contents || isSummaryWhole || (isEmpty && summary && notation !== 'list')) return summary;
    if (this.options.isBrief) return notation === 'tuple' ? `${summary}(...)` : summary ? after('{...}') : '...';

    const isTooDeep = depth >= (this.options.maxDepth ?? DEFAULT_MAX_DEPTH) && !isEmpty;
    const parts = isTooDeep ? ['...'] : this.formatParts(value, contents, notation, depth + 1);
    const hasLabels = contents.kind === 'fields' && notation !== 'tuple' && !isEmpty;
    const isSpread = hasLabels
      ? this.options.isPretty
      : this.options.isArrayPretty && contents.kind === 'elements' && !isEmpty;
    const body = enclose(parts, notation, summary !== '', isSpread && !isTooDeep);
    return notation === 'tuple' ? summary + body : after(body);
  }

  private formatParts(value: Value, contents: Contents, notation: View['notation'], depth: number): string[] {
    const parts =
      contents.kind === 'fields'
        ? this.formatFields(contents.fields, notation, depth)
        : this.formatElements(contents.rows ?? contents, notation, depth);
    // Where nothing at all can be read, the reason is worth more than a list of failures.
    if (parts.length > 0 && parts.every((part) => /<(optimized out|error: .*)>( <repeats \d+ times>)?$/.test(part)))
      value.bytes(1);
    return parts;
  }

  private formatFields(fields: readonly Child[], notation: View['notation'], depth: number): string[] {
    const parts: string[] = [];
    for (const field of fields) {
      const { label, role } = field;
      // A class can have static members of its own type, each of which has them all again.
      if (role === 'static' && (this.isInStatic || this.options.hidesStaticMembers)) continue;
      if (this.fieldsLeft-- <= 0) return [...parts, '...'];
      const wasInStatic = this.isInStatic;
      this.isInStatic ||= role === 'static';
      parts.push(fieldPrefix(label, notation) + this.formatShown(field, depth));
      this.isInStatic = wasInStatic;
    }
    return parts;
  }

  private formatKey({ key, label }: Child, notation: View['notation'], depth: number): string {
    if (!key) return elementPrefix(label);
    return notation ? `${this.format(key, depth)}: ` : `[${this.format(key, depth)}] = `;
  }

  private formatElements(contents: Elements, notation: View['notation'], depth: number): string[] {
    const { maxRepeats = DEFAULT_MAX_REPEATS, showsIndexes } = this.options;
    const parts: string[] = [];
    let [page, pageStart] = [[] as Child[], 0];
    const childAt = (index: number): Child => {
      if (index < pageStart || index >= pageStart + page.length)
        [page, pageStart] = [contents.slice(index, index + PAGE), index];
      return page[index - pageStart];
    };
    const bytesAt = (index: number): Buffer | undefined => attempt(() => childAt(index).value.bytes());
    let index = 0;
    while (index < contents.count && this.budget > 0) {
      const budgetBefore = this.budget;
      this.fieldsLeft += FIELDS_PER_ELEMENT;
      earn(STEPS_PER_ELEMENT);
      const key = this.formatKey(childAt(index), notation, depth) || (showsIndexes ? `[${index}] = ` : '');
      const text = key + this.formatShown(childAt(index), depth);
      if (this.budget === budgetBefore) this.budget--;
      const first = contents.isContiguous && contents.count - index > maxRepeats ? bytesAt(index) : undefined;
      let run = 1;
      while (
        first &&
        index + run < contents.count &&
        this.scanned++ < MAX_SCANNED_ELEMENTS &&
        bytesAt(index + run)?.equals(first)
      )
        run++;
      parts.push(run > maxRepeats ? `${text} <repeats ${run} times>` : text);
      index += run > maxRepeats ? run : 1;
    }
    if (index < contents.count || contents.hasMore) parts.push(`${parts.pop() ?? ''}...`);
    return parts;
  }
}

/** A value as text, in gdb's shapes for C and C++ and in `{:?}`'s for Rust. It never throws: what cannot be read says so in place. */
export function formatValue(value: Value, options: FormatOptions = {}): string {
  return withBudget(() => new Formatter(options).format(value, 0));
}
