import { cached } from '../support/cache.ts';
import { Cursor, type Region } from '../support/cursor.ts';
import { type At, Form, type Tag } from './constants.ts';
import { type Encoding, stepOver } from './forms.ts';

export interface AttributeSpec {
  readonly name: At;
  readonly form: Form;
  readonly step: number;
  readonly implicitValue: number | bigint;
}

export interface Abbrev {
  readonly tag: Tag;
  readonly hasChildren: boolean;
  readonly attributes: readonly AttributeSpec[];
  /** Passes all the attributes, with neighbours of known size merged into one step. */
  readonly steps: readonly number[];
}

/** Indexed by abbreviation code. */
export type AbbrevTable = readonly (Abbrev | undefined)[];

/** The only way to an abbrev table: with type units and split DWARF, thousands of units share a few. */
export class AbbrevCache {
  private readonly tables = new Map<string, AbbrevTable>();

  constructor(private readonly section: () => Region) {}

  /** How many tables have been parsed. */
  get size(): number {
    return this.tables.size;
  }

  get(offset: number, encoding: Encoding): AbbrevTable {
    // Skip steps depend on the encoding; version 2 alone sizes DW_FORM_ref_addr differently.
    const key = `${offset} ${encoding.addressSize} ${encoding.offsetSize} ${encoding.version === 2}`;
    return cached(this.tables, key, () => parseTable(new Cursor(this.section(), offset), encoding));
  }
}

function parseTable(cursor: Cursor, encoding: Encoding): AbbrevTable {
  const table: (Abbrev | undefined)[] = [undefined];
  while (!cursor.atEnd) {
    const code = cursor.uleb();
    if (code === 0) break;
    table[code] = parseAbbrev(cursor, encoding);
  }
  return table;
}

function parseAbbrev(cursor: Cursor, encoding: Encoding): Abbrev {
  const tag = cursor.uleb();
  const hasChildren = cursor.u8() !== 0;
  const attributes: AttributeSpec[] = [];
  const steps: number[] = [];
  for (;;) {
    const name = cursor.uleb();
    const form: Form = cursor.uleb();
    if (!name && !form) return { tag, hasChildren, attributes, steps };
    const step = stepOver(form, encoding);
    attributes.push({ name, form, step, implicitValue: form === Form.ImplicitConst ? readImplicitValue(cursor) : 0 });
    if (step >= 0 && steps.length > 0 && steps[steps.length - 1] >= 0) steps[steps.length - 1] += step;
    else steps.push(step);
  }
}

function readImplicitValue(cursor: Cursor): number | bigint {
  const start = cursor.offset;
  const value = cursor.sleb();
  if (Number.isSafeInteger(value)) return value;
  cursor.offset = start;
  return cursor.slebBig();
}
