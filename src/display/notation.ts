// The punctuation around a value's parts, which `print` and an editor's summaries share.
import type { PointerType } from '../symbols/types/types.ts';
import type { View } from './printers/view.ts';

type Notation = View['notation'];

const BRACKETS = { list: '[]', set: '{}', tuple: '()', struct: '{}' };

/** Rust's `&T` and `Box<T>` always lead to a value, and are shown as that value. */
export function isRustReference({ name }: PointerType): boolean {
  return name !== undefined && /^(&|alloc::boxed::Box<)/.test(name);
}

export function fieldPrefix(label: string, notation: Notation): string {
  return notation === 'tuple' || label === '' ? '' : `${label}${notation ? ': ' : ' = '}`;
}

/** An element's place goes without saying, but a name that a printer gave it does not. */
export function elementPrefix(label: string): string {
  return /^\[[\d,]+\]$/.test(label) ? '' : `${label} = `;
}

/** `isNamed` is set where a name goes before it; without one, a tuple of one needs its comma. */
export function enclose(parts: readonly string[], notation: Notation, isNamed: boolean, isPretty = false): string {
  const [opening, closing] = BRACKETS[notation ?? 'set'];
  if (isPretty)
    return `${opening}\n${parts.map((part) => `  ${part.replaceAll('\n', '\n  ')}`).join(',\n')}\n${closing}`;
  const padding = notation === 'struct' ? ' ' : '';
  const comma = notation === 'tuple' && !isNamed && parts.length === 1 ? ',' : '';
  return opening + padding + parts.join(', ') + comma + padding + closing;
}
