import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { attempt } from '../../support/errors.ts';
import { declare, declareMethod, typeName } from './type-names.ts';
import type { TypeReader } from './type-reader.ts';
import {
  bare,
  checkTypeDepth,
  type EnumType,
  type FunctionType,
  type Member,
  type RecordType,
  sizeOf,
  type Type,
  VOID,
} from './types.ts';

const INDENT = '    ';
const MARGIN_WIDTH = 27;
/** Nested records beyond this many are only named. */
const MAX_SPELT_OUT = 1000;
const ACCESS = [undefined, 'public', 'protected', 'private'];
const PURE_VIRTUAL = 2;

/** Writes a type out in full, as `ptype` does; with `showsOffsets`, also where each member lies and the holes between. */
class Describer {
  private speltOut = 0;

  constructor(
    private readonly types: TypeReader,
    private readonly showsOffsets: boolean,
    private readonly isRaw: boolean,
  ) {}

  private margin(text = ''): string {
    return this.showsOffsets ? text.padEnd(MARGIN_WIDTH) : '';
  }

  /** Typedefs are looked through, and the struct or enum at the heart of the type is spelt out. */
  describe(type: Type, name: string, level: number, base: number): string {
    checkTypeDepth(level);
    const expand = (part: Type, depth: number): Type => {
      checkTypeDepth(depth);
      if (part.kind === 'alias') return expand(part.target, depth + 1);
      if (part.kind === 'qualified' || (part.kind === 'pointer' && !part.name))
        return { ...part, target: expand(part.target, depth + 1) };
      if (part.kind === 'array') return { ...part, element: expand(part.element, depth + 1) };
      if (part.kind !== 'record' && part.kind !== 'enum') return part;
      return {
        kind: 'opaque',
        size: 0,
        name: part.kind === 'enum' ? describeEnum(part) : this.describeRecord(part, level, base),
      };
    };
    return declare(expand(type, 0), name);
  }

  private describeRecord(record: RecordType, level: number, base: number): string {
    const indent = INDENT.repeat(level + 1);
    const bases = record.members
      .filter(({ role }) => role === 'base')
      .map(({ name, entry }) => `${accessOf(entry, record)} ${entry?.flag(At.Virtuality) ? 'virtual ' : ''}${name}`);
    const parameters = this.isRaw || level > 0 ? [] : this.parametersOf(record);
    const shorten = (text: string): string => parameters.reduce(withParameterName, text);
    const given = parameters.length > 0 ? `[with ${parameters.map((pair) => pair.join(' = ')).join(', ')}] ` : '';
    const heading = `${record.variantPart ? 'enum' : record.keyword} ${record.name && `${record.name} `}${given}${bases.length > 0 ? `: ${bases.join(', ')} ` : ''}{`;
    const lines: string[] = [];
    let end = 0;
    let access = record.keyword === 'class' ? 'private' : 'public';
    const label = (entry: Entry | undefined): void => {
      if (!entry || accessOf(entry, record) === access) return;
      access = accessOf(entry, record);
      lines.push(`${this.margin()}${INDENT.repeat(level)}  ${access}:`);
    };
    const gap = (until: number, what: string): void => {
      const [bits, bytes] = [(until - end) % 8, (until - end) >> 3];
      if (!this.showsOffsets || until <= end || record.keyword === 'union' || record.variantPart) return;
      if (bits > 0) lines.push(`/* XXX ${String(bits).padStart(2)}-bit ${what.padEnd(10)} */`);
      if (bytes > 0) lines.push(`/* XXX ${String(bytes).padStart(2)}-byte ${what.padEnd(9)} */`);
    };
    for (const member of record.members.toSorted((a, b) => (this.showsOffsets ? a.bitOffset - b.bitOffset : 0))) {
      const size = member.role === 'static' ? 0 : (attempt(() => sizeOf(member.type)) ?? 0);
      gap(member.bitOffset, 'hole');
      end = Math.max(end, member.bitOffset + (member.bitSize ?? size * 8));
      if (member.role === 'base') continue;
      label(member.entry);
      lines.push(
        this.margin(member.role === 'static' ? '' : position(member, base, size)) +
          indent +
          shorten(this.describeMember(member, record, level, base)),
      );
    }
    gap((record.size ?? 0) * 8, 'padding');
    for (const entry of level > 0 || this.showsOffsets ? [] : (record.entry?.children() ?? [])) {
      const text = this.describeMethod(entry);
      if (text === undefined) continue;
      label(entry);
      lines.push(indent + shorten(text));
    }
    const others = [
      ...(record.size === undefined ? ['<incomplete type>'] : []),
      ...(record.variantPart?.variants.flatMap(({ members }) => members).map(describeVariant) ?? []),
      ...(this.showsOffsets ? [`/* total size (bytes): ${String(record.size ?? '?').padStart(4)} */`] : []),
    ];
    return [
      heading,
      ...lines,
      ...others.map((line) => this.margin() + indent + line),
      `${this.margin()}${INDENT.repeat(level)}}`,
    ].join('\n');
  }

  private describeMember(
    { name, type, role, bitOffset, bitSize }: Member,
    { language }: RecordType,
    level: number,
    base: number,
  ): string {
    if (language === 'rust') return `${name.replace(/^__(?=\d)/, '')}: ${typeName(type)},`;
    const isSpeltOut =
      role === 'field' &&
      type.kind === 'record' &&
      (this.showsOffsets || type.name === '') &&
      this.speltOut++ < MAX_SPELT_OUT;
    const text = isSpeltOut ? this.describe(type, name, level + 1, base + bitOffset) : declare(type, name);
    return `${role === 'static' ? 'static ' : ''}${text}${bitSize === undefined ? '' : ` : ${bitSize}`};`;
  }

  /** The names of a template's type parameters, each with its argument. */
  private parametersOf({ entry, language }: RecordType): [name: string, argument: string][] {
    return (entry && language === 'c++' ? entry.children() : [])
      .filter(({ tag, name }) => tag === Tag.TemplateTypeParameter && name)
      .map((parameter) => [parameter.name!, typeName(this.types.typeOf(parameter))]);
  }

  private describeMethod(entry: Entry): string | undefined {
    if (entry.tag !== Tag.Subprogram || entry.flag(At.Artificial) || entry.unit.language === 'rust') return undefined;
    const { result, isVariadic, method, parameters } = this.types.read(entry) as FunctionType;
    // gcc gives some constructors and destructors further parameters that nobody wrote.
    const written = entry.children().filter(({ tag }) => tag === Tag.FormalParameter);
    const shown = parameters.filter((_, index) => index === 0 || !written[index].flag(At.Artificial));
    const name = entry.name ?? '';
    const isStructor = name.replace(/^~|<.*/gs, '') === entry.parent?.name?.replace(/<.*/s, '');
    const hasNoResult = isStructor || /^operator (?!new|delete|co_await)\w/.test(name);
    const type: FunctionType = {
      kind: 'function',
      result: hasNoResult ? VOID : result,
      isVariadic,
      method,
      parameters: shown,
    };
    const text = declareMethod(type, name).slice(hasNoResult ? 'void '.length : 0);
    const prefix = entry.flag(At.Virtuality)
      ? 'virtual '
      : entry.flag(At.Explicit)
        ? 'explicit '
        : method
          ? ''
          : 'static ';
    const isPure = entry.number(At.Virtuality) === PURE_VIRTUAL;
    return `${prefix}${text}${entry.flag(At.Deleted) ? ' = delete' : isPure ? ' = 0' : ''};`;
  }
}

/** DWARF 5 §5.7.6. Before version 3, gcc took members for public and bases for private, whatever the keyword. */
export function accessOf(entry: Entry | undefined, { keyword }: RecordType): string {
  const isOld = entry !== undefined && entry.unit.header.version < 3 && entry.unit.isFromGcc;
  const isPrivate = isOld ? entry.tag === Tag.Inheritance : keyword === 'class';
  return ACCESS[entry?.number(At.Accessibility) ?? 0] ?? (isPrivate ? 'private' : 'public');
}

/**
 * Writes a template's argument as its parameter. The debug info does not say which was written, so a built-in type,
 * which could well be meant as itself, is left.
 */
function withParameterName(text: string, [name, argument]: [string, string]): string {
  if (!/[<:]/.test(argument)) return text;
  const parts = text.split(argument);
  return parts.reduce((done, part) => done + (/[\w:]$/.test(done) || /^\w/.test(part) ? argument : name) + part);
}

function position({ bitOffset, bitSize }: Member, base: number, size: number): string {
  const bit = base + bitOffset;
  return `/* ${String(Math.floor(bit / 8)).padStart(6)}${bitSize === undefined ? '    ' : `: ${String(bit % 8).padStart(2)}`}  |  ${String(size).padStart(6)} */`;
}

function describeVariant({ name, type }: Member): string {
  const variant = bare(type);
  const members = variant.kind === 'record' ? variant.members : [];
  if (members.length === 0) return `${name},`;
  const isTuple = members[0].name === '__0';
  const list = members.map((member) => (isTuple ? '' : `${member.name}: `) + typeName(member.type)).join(', ');
  return isTuple ? `${name}(${list}),` : `${name} { ${list} },`;
}

function describeEnum({ name, enumerators }: EnumType): string {
  const list = enumerators.map((each, index) =>
    each.value === (enumerators[index - 1]?.value ?? -1n) + 1n ? each.name : `${each.name} = ${each.value}`,
  );
  return `enum ${name && `${name} `}{${list.join(', ')}}`;
}

export function describeType(type: Type, types: TypeReader, { showsOffsets = false, isRaw = false } = {}): string {
  const heading = showsOffsets && bare(type).kind === 'record' ? '/* offset      |    size */  ' : '';
  return `${heading}type = ${new Describer(types, heading !== '', isRaw).describe(type, '', 0, 0)}`;
}
