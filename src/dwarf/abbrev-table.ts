import { type PagedRegion, readOpenEnded } from '../elf/paged-section.ts';
import { cached } from '../support/cache.ts';
import { Cursor, type Region } from '../support/cursor.ts';
import { At, Form, Tag } from './constants.ts';
import { type Encoding, stepOver } from './forms.ts';

export interface AttributeSpec {
  readonly name: At;
  readonly form: Form;
  readonly step: number;
  /** From the first attribute, or -1 where one before it varies in size. */
  readonly offset: number;
  readonly implicitValue: number | bigint;
}

const USUAL_TABLE_BYTES = 2 ** 15;

/** Whether an attribute can give a unit a name whose text, or offset in .debug_str, is not among the unit's own bytes. */
function hidesNames(tag: Tag, name: At, form: Form): boolean {
  switch (name) {
    case At.Name:
      return form !== Form.Strp && form !== Form.String && tag !== Tag.CompileUnit;
    case At.AbstractOrigin:
    case At.Specification:
      return form < Form.Ref1 || form > Form.RefUdata;
    case At.Import:
      return tag === Tag.ImportedUnit;
    default:
      return name === At.IdentifierCase || name === At.DwoName || name === At.GnuDwoName;
  }
}

/** What a pass over entries needs is worked out at once; the list of attributes, when an entry is read. */
export class Abbrev {
  readonly tag: Tag;
  readonly hasChildren: boolean;
  /** Of its attributes, in order. */
  readonly names: At[] = [];
  /** Passes all the attributes: a count of bytes, then by turns a `Skip` and another count. */
  readonly steps: number[] = [];
  readonly hasCode: boolean = false;
  readonly isDeclaration: boolean = false;
  /** 0 where there is no name. */
  readonly nameForm: Form | 0 = 0;
  /** The offsets of the name, and of 4-byte references to the origin and the next sibling; -1 where there is none or it varies. */
  readonly nameAt: number = -1;
  readonly originAt: number = -1;
  readonly siblingAt: number = -1;
  /** Kept here by the name index. */
  nameKind: number | undefined = undefined;
  private specs: AttributeSpec[] | undefined = undefined;
  private readonly region: Region;
  /** Where the tag is, where the attributes are, and where they end. */
  private readonly head: number;
  private readonly start: number;
  private readonly end: number;

  constructor(
    cursor: Cursor,
    private readonly encoding: Encoding,
  ) {
    this.head = cursor.offset;
    this.tag = cursor.uleb();
    this.hasChildren = cursor.u8() !== 0;
    this.region = cursor.region;
    this.start = cursor.offset;
    const { steps } = this;
    let [offset, run] = [0, 0];
    for (
      let name: At = cursor.uleb(), form: Form = cursor.uleb();
      name || form;
      name = cursor.uleb(), form = cursor.uleb()
    ) {
      this.names.push(name);
      if (form === Form.ImplicitConst) cursor.uleb();
      if (name === At.Name) {
        this.nameForm = form;
        this.nameAt = offset;
      } else if (name === At.LowPc || name === At.Ranges) this.hasCode = true;
      else if (name === At.Sibling && form === Form.Ref4) this.siblingAt = offset;
      else if (name === At.Declaration) this.isDeclaration = true;
      else if ((name === At.AbstractOrigin || name === At.Specification) && form === Form.Ref4) this.originAt = offset;
      const step = stepOver(form, encoding);
      if (step < 0) {
        steps.push(run, step);
        offset = -1;
        run = 0;
      } else {
        run += step;
        if (offset >= 0) offset = run;
      }
    }
    steps.push(run);
    this.end = cursor.offset;
  }

  /** Moves past the abbreviation at the cursor, if it is a repeat of this one. */
  skipIfSame(cursor: Cursor): boolean {
    const { bytes, offset } = cursor;
    const length = this.end - this.head;
    if (offset + length > cursor.end) return false;
    for (let index = 0; index < length; index++) if (bytes[offset + index] !== bytes[this.head + index]) return false;
    cursor.offset += length;
    return true;
  }

  get attributes(): readonly AttributeSpec[] {
    return (this.specs ??= readSpecs(new Cursor(this.region, this.start), this.encoding));
  }
}

/** By abbreviation code. Codes can be billions apart, so the type offers no way to walk them by length. */
export type AbbrevTable = Readonly<Record<number, Abbrev | undefined>>;

/** The only way to an abbrev table: with type units and split DWARF, thousands of units share a few. */
export class AbbrevCache {
  private readonly tables = new Map<string, AbbrevTable>();
  private readonly singles = new Map<string, Abbrev | undefined>();
  private readonly verdicts = new Map<number, boolean>();
  private readonly known = new Map<string, Map<number, Abbrev>>();

  constructor(private readonly section: () => PagedRegion) {}

  /** How many tables have been parsed. */
  get size(): number {
    return this.tables.size;
  }

  private read<T>(offset: number, read: (cursor: Cursor) => T): T {
    return readOpenEnded(this.section(), offset, read, USUAL_TABLE_BYTES);
  }

  private internerFor(encoding: Encoding): (cursor: Cursor) => Abbrev {
    const known = cached(this.known, kindOf(encoding), () => new Map<number, Abbrev>());
    // Units repeat each other's abbreviations under other codes, so each is parsed once.
    return (cursor) => {
      const hash = hashAt(cursor);
      let abbrev = known.get(hash);
      if (!abbrev?.skipIfSame(cursor)) known.set(hash, (abbrev = new Abbrev(cursor, encoding)));
      return abbrev;
    };
  }

  get(offset: number, encoding: Encoding): AbbrevTable {
    return cached(this.tables, `${offset} ${kindOf(encoding)}`, () =>
      this.read(offset, (cursor) => {
        const intern = this.internerFor(encoding);
        const table: (Abbrev | undefined)[] = [undefined];
        for (let code = nextCode(cursor); code !== 0; code = nextCode(cursor)) table[code] = intern(cursor);
        return table;
      }),
    );
  }

  /** One abbreviation, without parsing its table. */
  find(offset: number, encoding: Encoding, wanted: number): Abbrev | undefined {
    return cached(this.singles, `${offset} ${kindOf(encoding)} ${wanted}`, () =>
      this.read(offset, (cursor) => {
        for (let code = nextCode(cursor); code !== 0; code = nextCode(cursor)) {
          if (code === wanted) return this.internerFor(encoding)(cursor);
          passAbbrev(cursor);
        }
        return undefined;
      }),
    );
  }

  /** Whether the units of a table can have names that a search of their bytes would miss. */
  hidesNames(offset: number): boolean {
    return cached(this.verdicts, offset, () =>
      this.read(offset, (cursor) => {
        while (nextCode(cursor) !== 0) if (passAbbrev(cursor)) return true;
        return false;
      }),
    );
  }
}

/** Skip steps depend on the encoding; version 2 alone sizes DW_FORM_ref_addr differently. */
function kindOf({ addressSize, offsetSize, version }: Encoding): string {
  return `${addressSize} ${offsetSize} ${version === 2}`;
}

/** The last table can end with its section. */
function nextCode(cursor: Cursor): number {
  return cursor.offset < cursor.bytes.length ? cursor.uleb() : 0;
}

/** Moves past an abbreviation, and tells whether it hides names. */
function passAbbrev(cursor: Cursor): boolean {
  const { bytes, end } = cursor;
  const tag: Tag = cursor.uleb();
  let hides = false;
  for (let at = cursor.offset + 1; ;) {
    let name: At = bytes[at];
    let form: Form = bytes[at + 1];
    at += 2;
    if (at > end || (name | form) >= 0x80 || form === Form.ImplicitConst) {
      cursor.offset = at - 2;
      name = cursor.uleb();
      form = cursor.uleb();
      if (form === Form.ImplicitConst) cursor.uleb();
      at = cursor.offset;
    }
    if (!name && !form) {
      cursor.offset = at;
      return hides;
    }
    hides ||= hidesNames(tag, name, form);
  }
}

/** A hash of an abbreviation's first bytes, as far as a pair of zeros. It nearly always ends there. */
function hashAt({ bytes, offset, end }: Cursor): number {
  let hash = 0;
  for (let at = offset; at + 1 < end && (bytes[at] | bytes[at + 1]) !== 0; at++)
    hash = (Math.imul(hash, 31) + bytes[at]) & 0x3fffffff;
  return hash;
}

function readSpecs(cursor: Cursor, encoding: Encoding): AttributeSpec[] {
  const specs: AttributeSpec[] = [];
  for (let offset = 0; ;) {
    const name = cursor.uleb();
    const form: Form = cursor.uleb();
    if (!name && !form) return specs;
    const step = stepOver(form, encoding);
    specs.push({
      name,
      form,
      step,
      offset,
      implicitValue: form === Form.ImplicitConst ? readImplicitValue(cursor) : 0,
    });
    offset = offset < 0 || step < 0 ? -1 : offset + step;
  }
}

function readImplicitValue(cursor: Cursor): number | bigint {
  const start = cursor.offset;
  const value = cursor.sleb();
  if (Number.isSafeInteger(value)) return value;
  cursor.offset = start;
  return cursor.slebBig();
}
