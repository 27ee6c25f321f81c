import { attempt, type LodeError } from '../support/errors.ts';
import { typeName } from '../symbols/type-names.ts';
import { type ArrayType, sizeOf } from '../symbols/types.ts';
import { type Child, type Contents, contentsOf } from './contents.ts';
import {
  characterKind,
  formatAddress,
  formatEnum,
  formatInteger,
  type FormatLetter,
  formatPointer,
  formatReal,
  formatWithLetter,
} from './scalar-format.ts';
import { OptimizedOutError } from './storage.ts';
import { quoteText } from './text-format.ts';
import type { Value } from './value.ts';

export interface FormatOptions {
  readonly letter?: FormatLetter;
  /** How many elements and characters to show in all. */
  readonly maxElements?: number;
  /** Structs and arrays nested deeper than this are shown as `{...}`. */
  readonly maxDepth?: number;
  /** Show a pointer's type before it, as `print` does. */
  readonly showsPointerType?: boolean;
  /** Leave out why a value is unavailable, and show a struct or array as `...`, as a backtrace does. */
  readonly isBrief?: boolean;
  /** One member to a line. */
  readonly isPretty?: boolean;
}

const DEFAULT_MAX_ELEMENTS = 200;
const DEFAULT_MAX_DEPTH = 20;
/** A run of more equal elements than this is written once, with a count. */
const REPEAT_THRESHOLD = 9;
/** The most elements that are read in search of a run's end. */
const MAX_SCANNED_ELEMENTS = 65_536;
const PAGE = 256;
const MAX_OPAQUE_BYTES = 16;

class Formatter {
  private budget: number;
  private scanned = 0;
  /** A class can have a static member of its own type. */
  private readonly openStatics = new Set<string>();

  constructor(private readonly options: FormatOptions) {
    this.budget = options.maxElements ?? DEFAULT_MAX_ELEMENTS;
  }

  format(value: Value, depth: number): string {
    return attempt(
      () => this.formatReadable(value, depth),
      (error) => this.formatFailure(error, depth),
    );
  }

  private formatFailure(error: LodeError, depth: number): string {
    if (!(error instanceof OptimizedOutError)) return `<error: ${error.message}>`;
    const detail = depth === 0 && !this.options.isBrief ? error.detail() : undefined;
    return `<optimized out>${detail ? ` (${detail})` : ''}`;
  }

  private formatReadable(value: Value, depth: number): string {
    const type = value.bare;
    const { letter, showsPointerType } = this.options;
    if (type.kind === 'pointer' && type.symbol !== '*') {
      const prefix = depth === 0 && showsPointerType ? `(${typeName(value.type)}) ` : '';
      return `${prefix}@${value.isImplicitPointer ? '<synthetic pointer>' : `0x${value.bits().toString(16)}`}: ${this.format(value.dereference(), depth + 1)}`;
    }
    if (letter && ['integer', 'enum', 'float', 'pointer'].includes(type.kind)) return formatWithLetter(value, letter);
    switch (type.kind) {
      case 'void':
        // A variable whose type could not be read has no bytes either, and this says why.
        value.bytes(0);
        return 'void';
      case 'integer':
        return formatInteger(value, type);
      case 'enum':
        return formatEnum(value, type);
      case 'float':
      case 'complex':
        return formatReal(value);
      case 'pointer': {
        const text = formatPointer(value, type, this.options.maxElements ?? DEFAULT_MAX_ELEMENTS);
        return depth === 0 && showsPointerType && !characterKind(type.target)
          ? `(${typeName(value.type)}) ${text}`
          : text;
      }
      case 'function':
        return `{${typeName(type)}} ${formatAddress(value, value.requireAddress())}`;
      case 'opaque': {
        const bytes = [...value.bytes(Math.min(type.size, MAX_OPAQUE_BYTES))].map((byte) =>
          byte.toString(16).padStart(2, '0'),
        );
        return `${type.name.startsWith('<') ? type.name : `<${type.name}>`} bytes ${bytes.join(' ')}${type.size > MAX_OPAQUE_BYTES ? ' ...' : ''}`;
      }
      case 'array':
        return this.formatArray(value, type, depth);
      case 'record':
        return type.size === undefined ? '<incomplete type>' : this.formatAggregate(value, depth);
    }
  }

  private formatArray(value: Value, type: ArrayType, depth: number): string {
    if (typeof type.count !== 'number' || (type.count === 0 && value.address !== undefined))
      return formatAddress(value, value.requireAddress());
    const character =
      this.options.letter || type.isVector || this.options.isBrief ? undefined : characterKind(type.element);
    // Characters that are only partly available are shown one by one.
    const text = character && attempt(() => this.formatCharacters(value, character));
    return text ?? this.formatAggregate(value, depth);
  }

  private formatCharacters(value: Value, { width, prefix }: { width: number; prefix: string }): string {
    const size = sizeOf(value.type);
    const bytes = value.bytes(Math.min(size, MAX_SCANNED_ELEMENTS));
    // The zeros that fill the rest of a buffer are not part of its text.
    const length = Math.ceil((bytes.findLastIndex((byte) => byte !== 0) + 1) / width) * width;
    const shown = Math.min(length, (this.options.maxElements ?? DEFAULT_MAX_ELEMENTS) * width);
    return (
      prefix +
      quoteText(bytes.subarray(0, shown), width, value.littleEndian) +
      (shown < length || bytes.length < size ? '...' : '')
    );
  }

  private formatAggregate(value: Value, depth: number): string {
    if (this.options.isBrief) return '...';
    if (depth >= (this.options.maxDepth ?? DEFAULT_MAX_DEPTH)) return '{...}';
    const contents = contentsOf(value)!;
    const parts =
      contents.kind === 'fields'
        ? contents.fields.map((field) => this.formatField(field, depth + 1))
        : this.formatElements(contents, depth + 1);
    // Where nothing at all can be read, the reason is worth more than a list of failures.
    if (parts.length > 0 && parts.every((part) => /<(optimized out|error: .*)>( <repeats \d+ times>)?$/.test(part)))
      value.bytes(1);
    if (!this.options.isPretty || contents.kind !== 'fields' || parts.length === 0) return `{${parts.join(', ')}}`;
    return `{\n${parts.map((part) => `  ${part.replaceAll('\n', '\n  ')}`).join(',\n')}\n}`;
  }

  private formatField({ label, value }: Child, depth: number): string {
    if (!label.startsWith('static ')) return `${label && `${label} = `}${this.format(value, depth)}`;
    const key = `${label} ${value.address}`;
    if (this.openStatics.has(key)) return `${label} = <same as static member of an already seen type>`;
    this.openStatics.add(key);
    const text = this.format(value, depth);
    this.openStatics.delete(key);
    return `${label} = ${text}`;
  }

  private formatElements(contents: Contents & { kind: 'elements' }, depth: number): string[] {
    const parts: string[] = [];
    let [page, pageStart] = [[] as Child[], 0];
    const valueAt = (index: number): Value => {
      if (index < pageStart || index >= pageStart + page.length)
        [page, pageStart] = [contents.slice(index, index + PAGE), index];
      return page[index - pageStart].value;
    };
    const bytesAt = (index: number): Buffer | undefined => attempt(() => valueAt(index).bytes());

    let index = 0;
    while (index < contents.count && this.budget > 0) {
      const budgetBefore = this.budget;
      const text = this.format(valueAt(index), depth);
      if (this.budget === budgetBefore) this.budget--;
      const first = bytesAt(index);
      let run = 1;
      while (
        first &&
        index + run < contents.count &&
        this.scanned++ < MAX_SCANNED_ELEMENTS &&
        bytesAt(index + run)?.equals(first)
      )
        run++;
      parts.push(run > REPEAT_THRESHOLD ? `${text} <repeats ${run} times>` : text);
      index += run > REPEAT_THRESHOLD ? run : 1;
    }
    if (index < contents.count) parts.push(`${parts.pop() ?? ''}...`);
    return parts;
  }
}

/** A value as text, in gdb's shapes. It never throws: what cannot be read says so in place. */
export function formatValue(value: Value, options: FormatOptions = {}): string {
  return new Formatter(options).format(value, 0);
}
