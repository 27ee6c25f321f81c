// With -gsimple-template-names, clang leaves a template's arguments out of its name. They are spelt here as clang would.
import { At, BaseEncoding, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';

/** Gives the qualified name of a class, enum or typedef. */
type Namer = (entry: Entry) => string;

const MAX_DEPTH = 64;
const TEMPLATE_TAGS: readonly Tag[] = [Tag.StructureType, Tag.ClassType, Tag.UnionType, Tag.Subprogram, Tag.Variable];
const SUFFIXES: Readonly<Record<string, string | undefined>> = {
  int: '',
  long: 'L',
  'long long': 'LL',
  'unsigned int': 'U',
  'unsigned long': 'UL',
  'unsigned long long': 'ULL',
};

/** A template's parameters, with those of a pack in its place. */
export function templateParameters(entry: Entry): Entry[] {
  return entry
    .children()
    .flatMap((child) => (child.tag === Tag.GnuTemplateParameterPack ? child.children() : child))
    .filter(
      ({ tag }) =>
        tag === Tag.TemplateTypeParameter ||
        tag === Tag.TemplateValueParameter ||
        tag === Tag.GnuTemplateTemplateParameter,
    );
}

function spellType(type: Entry | undefined, declarator: string, nameOf: Namer, depth: number): string {
  if (type && depth > MAX_DEPTH) throw type.error('it is a type that contains itself');
  const named = (name: string): string =>
    declarator ? `${name}${declarator[0] === '[' ? '' : ' '}${declarator}` : name;
  if (!type) return named('void');
  const target = type.reference(At.Type);
  const inner = (text: string): string => spellType(target, text, nameOf, depth + 1);
  const indirect = (symbol: string): string =>
    inner(
      target?.tag === Tag.ArrayType || target?.tag === Tag.SubroutineType
        ? `(${symbol}${declarator})`
        : symbol + declarator,
    );
  switch (type.tag) {
    case Tag.PointerType:
      return indirect('*');
    case Tag.ReferenceType:
      return indirect('&');
    case Tag.RvalueReferenceType:
      return indirect('&&');
    case Tag.PointerToMemberType:
      return indirect(`${spellType(type.reference(At.ContainingType), '', nameOf, depth + 1)}::*`);
    case Tag.ConstType:
    case Tag.VolatileType: {
      const qualifier = type.tag === Tag.ConstType ? 'const' : 'volatile';
      return target?.tag === Tag.PointerType
        ? inner(`${qualifier}${declarator && ' '}${declarator}`)
        : `${qualifier} ${inner(declarator)}`;
    }
    case Tag.Typedef:
      return inner(declarator);
    case Tag.ArrayType:
      return inner(
        declarator + type.children().reduce((text, range) => `${text}[${range.number(At.Count) ?? ''}]`, ''),
      );
    case Tag.SubroutineType: {
      const parameters = type
        .children()
        .filter((child) => !child.flag(At.Artificial))
        .map((child) =>
          child.tag === Tag.UnspecifiedParameters ? '...' : spellType(child.reference(At.Type), '', nameOf, depth + 1),
        );
      return inner(`${declarator}(${parameters.join(', ')})`);
    }
    default:
      return named(type.tag === Tag.UnspecifiedType ? 'std::nullptr_t' : nameOf(type));
  }
}

function spellValue(parameter: Entry, nameOf: Namer): string {
  let type = parameter.reference(At.Type);
  for (let depth = 0; depth < MAX_DEPTH && (type?.tag === Tag.Typedef || type?.tag === Tag.ConstType); depth++)
    type = type.reference(At.Type);
  const value = parameter.constant(At.ConstValue) ?? 0n;
  const encoding: BaseEncoding | undefined = type?.number(At.Encoding);
  if (encoding === BaseEncoding.Boolean) return String(value !== 0n);
  const name = spellType(type, '', nameOf, 0);
  if (name === 'char' && value >= 0x20n && value < 0x7fn) return `'${String.fromCharCode(Number(value))}'`;
  return SUFFIXES[name] === undefined ? `(${name})${value}` : `${value}${SUFFIXES[name]}`;
}

/** What the entry's name lacks, such as `<int, 3>`. Empty for one that is no template, or has its arguments. */
export function omittedArguments(entry: Entry, name: string, nameOf: Namer): string {
  const { unit } = entry;
  if (!TEMPLATE_TAGS.includes(entry.tag) || unit.language !== 'c++' || !entry.abbrev.hasChildren) return '';
  // clang never shortens an operator's name.
  if (name.endsWith('>') || /^operator\b/.test(name) || unit.isFromGcc) return '';
  const parameters = templateParameters(entry);
  if (parameters.length === 0 && !entry.children().some(({ tag }) => tag === Tag.GnuTemplateParameterPack)) return '';
  const list = parameters
    .map((parameter) =>
      parameter.tag === Tag.TemplateTypeParameter
        ? spellType(parameter.reference(At.Type), '', nameOf, 0)
        : parameter.tag === Tag.TemplateValueParameter
          ? spellValue(parameter, nameOf)
          : parameter.string(At.GnuTemplateName),
    )
    .join(', ');
  return `<${list}${list.endsWith('>') ? ' ' : ''}>`;
}
