// rustc's DWARF puts a trait's method in a namespace such as `{impl#0}`. Only the linkage name tells its type and trait.
import { At, Tag } from '../../dwarf/constants.ts';
import type { Entry } from '../../dwarf/entry.ts';
import { demangle } from './demangle.ts';
import { qualifiedName, splitName } from './qualified-names.ts';

export interface MethodOwner {
  /** Absent, like `trait`, for a free function. */
  readonly type?: string;
  readonly trait?: string;
}

export function isStandard(name: string): boolean {
  return /^(std|core|alloc)::/.test(name);
}

/** `a::Pair<b::C>` as `Pair<C>`. */
export function withoutPaths(name: string): string {
  return name.replace(/(?:[\p{L}\p{N}_]+|\{[^{}]*\})::/gu, '');
}

/** Splits at the first `separator` that is outside all brackets. */
function splitOutside(text: string, separator: string): [string, string | undefined] {
  for (let [at, depth] = [0, 0]; at < text.length; at++) {
    if (depth === 0 && text.startsWith(separator, at)) return [text.slice(0, at), text.slice(at + separator.length)];
    depth += Number('<(['.includes(text[at])) - Number('>)]'.includes(text[at]) && text[at - 1] !== '-');
  }
  return [text, undefined];
}

export function ownerOf(func: Entry): MethodOwner {
  const { components } = splitName(demangle(func.linkageName ?? ''));
  // The newer mangling ends a generic function's name with `::<u8>`.
  const owner = components.at(components.at(-1)!.startsWith('<') ? -3 : -2) ?? '';
  if (owner.startsWith('<impl ')) {
    const [first, second] = splitOutside(owner.slice('<impl '.length, -1), ' for ');
    return second === undefined ? { type: first } : { type: second, trait: first };
  }
  if (owner.startsWith('<')) {
    const [type, trait] = splitOutside(owner.slice(1, -1), ' as ');
    return { type, trait };
  }
  const declaration = func.lineage().at(-1)!;
  const scope = splitName(qualifiedName(func)).components.slice(0, -1).join('::');
  const self = declaration.children().find(({ tag, name }) => tag === Tag.TemplateTypeParameter && name === 'Self');
  // A trait's own default method is generic in `Self`.
  if (self) return { type: qualifiedName(self.reference(At.Type) ?? self), trait: scope };
  if (declaration.parent?.tag !== Tag.Namespace) return declaration.parent?.name ? { type: scope } : {};
  return /::\{impl#\d+\}$/.test(scope) ? { type: components.slice(0, -1).join('::') } : {};
}

/** The other names that a function goes by: `Square::area`, `Area::area` and `<Square as Area>::area`. */
export function rustAliases(func: Entry): string[] {
  const { type, trait } = ownerOf(func);
  const both = type && trait && `<${type} as ${trait}>`;
  const owners = [type, trait, both, both && withoutPaths(both)].filter((owner) => owner !== undefined);
  return [demangle(func.linkageName ?? ''), ...owners.map((owner) => `${owner}::${func.name}`)];
}
