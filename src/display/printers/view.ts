import { LodeError } from '../../support/errors.ts';
import type { Member } from '../../symbols/types/types.ts';
import type { Value } from '../../values/value.ts';
import type { NumberFormat } from '../scalar-format.ts';

export interface Child {
  /** `name`, `[3]`, or `<Base>` for a base class. Empty for an anonymous member. */
  readonly label: string;
  readonly value: Value;
  /** What to append to the parent's expression to name this child, where something does. */
  readonly accessor?: string;
  /** Set for a member of a plain record. */
  readonly role?: Member['role'];
  /** Set for an entry of a map. */
  readonly key?: Value;
  /** To be shown by its plain fields, whatever printer it has. */
  readonly isRaw?: boolean;
  /** How the numbers in it are to be written. */
  readonly letter?: NumberFormat;
}

/** A value with the way that it is to be shown. */
export type Shown = Pick<Child, 'value' | 'letter' | 'isRaw'>;

export interface Elements {
  readonly kind: 'elements';
  readonly count: number;
  /** Set where counting was given up, so that there are more than `count`. */
  readonly hasMore?: boolean;
  /** Counts on from there, where that can be done. */
  readonly rest?: () => Elements;
  /** Set where equal bytes mean equal values, and reading many is cheap. */
  readonly isContiguous?: boolean;
  /** For a matrix, the same elements by rows, which is how they are best read. */
  readonly rows?: Elements;
  slice(this: void, start: number, end: number): Child[];
}

/** What is inside a value, for printing and for an editor's tree alike. Elements are made a page at a time. */
export type Contents = { readonly kind: 'fields'; readonly fields: readonly Child[] } | Elements;

export interface Text {
  /** In characters of `width` bytes. */
  readonly length: number;
  readonly width: number;
  /** As in `L"text"`. */
  readonly prefix: string;
  /** To be shown without quotes. */
  readonly isBare?: boolean;
  read(characters: number): Buffer;
}

/** A value as its author thinks of it, rather than as its fields are. */
export interface View {
  readonly summary?: string;
  /** What `print` says in place of the summary, in gdb's words. An editor has no room for it. */
  readonly title?: string;
  /** What an editor says after the data, such as a count of owners. */
  readonly note?: string;
  /** A summary made of words and values. Whoever shows it formats the values, within their own limits. */
  readonly phrase?: readonly (string | Shown)[];
  /** Whether the summary says all that the contents do. */
  readonly isSummaryWhole?: boolean;
  readonly text?: Text;
  readonly contents?: Contents;
  /** Named children that go with the elements. */
  readonly extras?: readonly Child[];
  /** Set where an editor is not to offer the plain fields. */
  readonly hidesRaw?: boolean;
  /** The one value that this one holds or leads to. */
  readonly target?: Value;
  /** Whether the target is elsewhere in memory, so that its address is worth showing. */
  readonly isPointer?: boolean;
  /** How Rust writes the contents: `[a]`, `{a}`, `Name(a)` or `Name { x: a }`. The default is C's braces. */
  readonly notation?: 'list' | 'set' | 'tuple' | 'struct';
}

/** Gives `undefined`, or throws `UnknownLayout`, to leave the value to its plain fields. */
export type Printer = (value: Value) => View | undefined;

/** The type lacks a field that its printer knows it by. */
export class UnknownLayout extends LodeError {
  constructor() {
    super('its layout is not known');
  }
}

/** The bytes cannot be a container: it is not constructed yet, or has been overwritten. */
export class InvalidContainer extends LodeError {}

export function fields(named: Readonly<Record<string, Value>>): Contents {
  return { kind: 'fields', fields: Object.entries(named).map(([label, value]) => ({ label, value })) };
}

/** `count` children, each made when it is asked for. Unless it has a name, one is numbered, counting from `first`. */
export function paged(
  count: number,
  at: (index: number) => Partial<Child> & Pick<Child, 'value'>,
  first = 0,
): Elements {
  const child = (index: number): Child => {
    const [found, label] = [at(index), `[${first + index}]`];
    return { label, accessor: found.key ? undefined : label, ...found };
  };
  return {
    kind: 'elements',
    count,
    slice: (start, end) => Array.from({ length: Math.min(end, count) - start }, (_, offset) => child(start + offset)),
  };
}

export function indexed(count: number, at: (index: number) => Value): Elements {
  return paged(count, (index) => ({ value: at(index) }));
}
