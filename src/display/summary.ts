// One line for an editor, whose panes are narrow: the data comes first, and what says least comes last or not at all.
import { attempt } from '../support/errors.ts';
import { hex } from '../support/text.ts';
import { splitName } from '../symbols/names/qualified-names.ts';
import { typeName } from '../symbols/types/type-names.ts';
import { bare, type EnumType, type PointerType, type Type } from '../symbols/types/types.ts';
import { pointee } from '../values/dynamic-type.ts';
import type { Value } from '../values/value.ts';
import { withBudget } from './budget.ts';
import { plainContents } from './contents.ts';
import { formatFailure, formatValue } from './format.ts';
import { elementPrefix, enclose, fieldPrefix, isRustReference } from './notation.ts';
import { viewOf } from './printers/choice.ts';
import { isEmpty } from './printers/layout.ts';
import type { Child, Elements, Shown, View } from './printers/view.ts';
import { characterKind, formatEnum, type NumberFormat } from './scalar-format.ts';
import { formatText } from './text-format.ts';

/** In characters. A part that is begun is finished, so a line can be somewhat longer. */
const LINE = 120;
/** What one of several parts may take, so that the later ones are seen too. */
const PART = 40;
const SHORTEST_TEXT = 24;
const [MAX_DEPTH, MAX_PHRASE_DEPTH] = [6, 16];
/** Base classes and wrappers add nothing to the line, so its length alone bounds no walk. */
const MAX_VISITS = 500;
const RAW_DEPTH = 2;
const PAGE = 16;

/** Where in the line a value stands. */
interface Slot {
  readonly room: number;
  readonly depth: number;
  readonly letter?: NumberFormat;
  /** Reached through a pointer that the user has not asked to follow. */
  readonly isBehindPointer?: boolean;
  /** Nobody has asked to see it, and it may be a device's register, which a read would change. */
  readonly sparesVolatile?: boolean;
}

export function isVolatile(type: Type): boolean {
  const actual = bare(type);
  for (let layer = type; layer.kind === 'alias' || layer.kind === 'qualified'; layer = layer.target)
    if (layer.kind === 'qualified' && layer.qualifier === 'volatile') return true;
  return actual.kind === 'array' && bare(actual.element).kind !== 'array' && isVolatile(actual.element);
}

function summariseEnum(value: Value, type: EnumType, { depth }: Slot): string {
  const text = formatEnum(value, type);
  if (type.language === 'rust' || /^-?\d/.test(text)) return text;
  const names = text.replace(/^\((.*)\)$/, (whole, flags: string) => (whole.includes(' ') ? flags : whole));
  const short = names.split(' | ').map((name) => splitName(name).components.at(-1));
  return short.join(' | ') + (depth === 0 ? ` (${value.integer()})` : '');
}

class Summariser {
  private visits = 0;

  summarise(value: Value, slot: Slot): string {
    if (this.visits++ > MAX_VISITS) return '...';
    return attempt(
      () => this.summariseReadable(value, slot),
      (error) => formatFailure(error, slot.depth === 0),
    );
  }

  show({ value, letter, isRaw }: Shown, slot: Slot): string {
    if (!isRaw) return this.summarise(value, letter ? { ...slot, letter } : slot);
    return formatValue(value, { isRaw, letter: letter ?? slot.letter, maxElements: slot.room, maxDepth: RAW_DEPTH });
  }

  private summariseReadable(value: Value, slot: Slot): string {
    const type = value.bare;
    if (slot.sparesVolatile && isVolatile(value.type)) return '<volatile>';
    const view = viewOf(value);
    if (view) return this.summariseView(value, view, slot);
    if (type.kind === 'pointer') return this.summarisePointer(value, type, slot);
    if (type.kind === 'enum' && !slot.letter) return summariseEnum(value, type, slot);
    if (type.kind === 'record' && type.size !== undefined)
      return this.summariseView(value, { contents: plainContents(value) }, slot);
    const isList =
      type.kind === 'array' &&
      typeof type.count === 'number' &&
      (type.isRust || (type.count > 0 && (slot.letter || type.isVector || !characterKind(type.element))));
    if (!isList) return this.plain(value, slot);
    return this.summariseView(
      value,
      { contents: plainContents(value), notation: type.isRust ? 'list' : undefined },
      slot,
    );
  }

  private plain(value: Value, { letter, room, depth }: Slot): string {
    const type = value.bare;
    // gdb's `/x` cuts a number's fraction off, which nobody who turns on hexadecimal in an editor means.
    const isExempt = type.kind === 'float' || (type.kind === 'integer' && type.shownAs === 'boolean' && letter === 'x');
    const maxElements = Math.max(room, SHORTEST_TEXT);
    return formatValue(value, { letter: isExempt ? undefined : letter, maxElements, isNested: depth > 0 });
  }

  private summarisePointer(pointer: Value, type: PointerType, slot: Slot): string {
    if (isRustReference(type)) return this.summarise(pointer.dereference(), slot);
    if (type.symbol !== '*') return this.summarise(pointee(pointer), slot);
    const { kind } = bare(type.target);
    const isText = !type.name && characterKind(type.target) !== undefined;
    if (isText && isVolatile(type.target)) return hex(pointer.bits());
    if (isText || kind === 'function' || kind === 'void') {
      const text = this.plain(pointer, {
        ...slot,
        letter: slot.letter === 'x' && slot.depth > 0 ? undefined : slot.letter,
      });
      // Among other data, the text or the name says enough.
      return slot.depth === 0 ? text : (/^0x\w+ (?:<[^"]*> )?(\w?".*|<(?!error).*>)$/s.exec(text)?.[1] ?? text);
    }
    if (slot.letter && slot.letter !== 'x' && slot.depth === 0) return this.plain(pointer, slot);
    if (!pointer.isImplicitPointer && pointer.bits() === 0n) return hex(0);
    // Rust has no `volatile`, and its firmware reaches devices through raw pointers.
    const { arch, modules } = pointer.program.space;
    const mayBeDevice = type.name && arch.wordSize < 8 && !modules.some(({ role }) => role === 'loader');
    if (mayBeDevice) return this.plain(pointer, slot);
    const target = pointee(pointer);
    const remark = target.bare === bare(type.target) ? '' : ` (${typeName(target.type)})`;
    return this.behindPointer(target, slot, remark);
  }

  /** One pointer is followed. The next shows its address, or a list would fill the line with its links. */
  private behindPointer(target: Value, slot: Slot, remark = ''): string {
    const address = target.address === undefined ? '<synthetic pointer>' : hex(target.address);
    const type = target.bare;
    if (slot.isBehindPointer || isVolatile(target.type)) return address;
    const text = this.summarise(target, {
      ...slot,
      depth: slot.depth + 1,
      isBehindPointer: true,
      sparesVolatile: true,
    });
    if (text === '<incomplete type>') return address;
    if (text.startsWith('<error')) return slot.depth === 0 ? `${address} ${text}` : address;
    if (slot.depth > 0) return `&${text}`;
    // A number before an address would be taken for the pointer's own value.
    return type.kind === 'record' || type.kind === 'array' ? `${text}${remark} @${address}` : `${address} -> ${text}`;
  }

  private summariseView(value: Value, view: View, slot: Slot): string {
    const { contents, notation } = view;
    const text = this.dataOf(value, view, slot);
    const isListed = !view.text && !view.phrase && view.summary === undefined;
    const isCounted = isListed && contents?.kind === 'elements' && contents.count > 0;
    const isSizeWanted = isCounted && (view.title !== undefined || /\.\.\.[\]}]$/.test(text));
    const size = isSizeWanted ? `${notation ? 'len' : 'size'} ${contents.hasMore ? 'over ' : ''}${contents.count}` : '';
    const note = slot.depth === 0 ? (view.note ?? size) : '';
    return note ? `${text} (${note})` : text;
  }

  private dataOf(value: Value, view: View, slot: Slot): string {
    const { summary, phrase, text, contents, target, isPointer, notation } = view;
    if (phrase) return this.say(phrase, slot);
    if (summary && !notation) return summary;
    if (text) return formatText(text, Math.max(slot.room, SHORTEST_TEXT), value.littleEndian);
    if (target && !contents) return isPointer ? this.behindPointer(target, slot) : this.summarise(target, slot);
    if (!contents || (summary && contents.kind === 'fields' && contents.fields.length === 0)) return summary ?? '';
    const parts =
      slot.depth >= MAX_DEPTH
        ? ['...']
        : contents.kind === 'fields'
          ? this.fit(this.fieldParts(contents.fields, notation), slot)
          : this.fit(this.elementParts(contents.rows ?? contents), slot, contents.hasMore);
    // Where nothing at all can be read, the reason is worth more than a list of failures.
    if (parts.length > 0 && parts.every((part) => /(<optimized out>|<error: .*>|^\.\.\.)$/.test(part))) value.bytes(1);
    const body = enclose(parts, notation, Boolean(summary));
    return summary ? `${summary}${notation === 'tuple' ? '' : ' '}${body}` : body;
  }

  /** A phrase's author has chosen its parts, so they are left out only once the line is far too long. */
  private say(phrase: NonNullable<View['phrase']>, slot: Slot): string {
    let text = '';
    for (const part of phrase) {
      const room = slot.room - text.length;
      if (typeof part === 'string') text += part;
      else if (room < -LINE || slot.depth >= MAX_PHRASE_DEPTH) text += '...';
      else text += this.show(part, { ...slot, depth: slot.depth + 1, room });
    }
    return text;
  }

  /** As many parts as there is room for. */
  private fit(parts: Iterator<(slot: Slot) => string, void>, slot: Slot, hasMore = false): string[] {
    const texts: string[] = [];
    let { room } = slot;
    for (let part = parts.next(); !part.done;) {
      if (texts.length > 0 && room <= 0) return [...texts, '...'];
      const next = parts.next();
      const text = part.value({ ...slot, depth: slot.depth + 1, room: next.done ? room : Math.min(room, PART) });
      texts.push(text);
      room -= text.length + ', '.length;
      part = next;
    }
    return hasMore || this.visits > MAX_VISITS ? [...texts.filter((text) => text !== '...'), '...'] : texts;
  }

  /** The members of base classes and of anonymous unions stand among the object's own. */
  private *fieldParts(
    fields: readonly Child[],
    notation: View['notation'],
    virtualBases = new Set<string>(),
  ): Generator<(slot: Slot) => string, void> {
    for (const field of fields) {
      const { label, value, role } = field;
      const isMerged = role === 'base' || (role === 'field' && label === '');
      if (role === 'static' || label.startsWith('_vptr') || (isMerged && isEmpty(value.type))) continue;
      if (isMerged && this.visits++ > MAX_VISITS) return;
      // A virtual base is reached by several ways.
      const identity = `${label} ${value.address ?? value.bitOffset}`;
      if (role === 'base' && virtualBases.has(identity)) continue;
      if (role === 'base') virtualBases.add(identity);
      const inner = isMerged ? attempt(() => (viewOf(value) ? undefined : plainContents(value))) : undefined;
      const prefix = isMerged ? '' : fieldPrefix(label, notation);
      if (inner?.kind === 'fields') yield* this.fieldParts(inner.fields, notation, virtualBases);
      // A base that only its library's debug info defines has nothing to show.
      else if (!isMerged || value.bare.kind !== 'record' || value.bare.size !== undefined)
        yield (slot) => prefix + this.show(field, { ...slot, room: slot.room - prefix.length });
    }
  }

  private *elementParts({ count, slice }: Elements): Generator<(slot: Slot) => string, void> {
    for (let start = 0; start < count; start += PAGE)
      for (const child of slice(start, start + PAGE))
        yield (slot) =>
          (child.key ? `${this.summarise(child.key, slot)}: ` : elementPrefix(child.label)) + this.show(child, slot);
  }
}

/** It never throws: what cannot be read says so in place. With `isNested`, the text is to stand among other data. */
export function summarise(shown: Shown, { isNested = false, room = LINE, sparesVolatile = false } = {}): string {
  return withBudget(() => new Summariser().show(shown, { room, sparesVolatile, depth: Number(isNested) }));
}
