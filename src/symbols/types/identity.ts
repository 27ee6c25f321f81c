// When two types are the same to the language. Each unit describes a type anew, so objects cannot be compared.
import { cached } from '../../support/cache.ts';
import { normalise } from '../names/qualified-names.ts';
import { declare } from './type-names.ts';
import { bare, checkTypeDepth, type Type } from './types.ts';

/** Bits of a set of qualifiers. */
export const [CONST, VOLATILE] = [1, 2];

/** An array has those of its elements. */
export function qualifiersOf(type: Type): number {
  let qualifiers = 0;
  for (let depth = 0; type.kind === 'alias' || type.kind === 'qualified' || type.kind === 'array';) {
    checkTypeDepth(depth++);
    if (type.kind === 'qualified')
      qualifiers |= type.qualifier === 'const' ? CONST : type.qualifier === 'volatile' ? VOLATILE : 0;
    type = type.kind === 'array' ? type.element : type.target;
  }
  return qualifiers;
}

export function withQualifiers(type: Type, qualifiers: number): Type {
  const missing = qualifiers && qualifiers & ~qualifiersOf(type);
  if (missing === 0) return type;
  if (type.kind === 'array') return { ...type, element: withQualifiers(type.element, missing) };
  const inner: Type = missing & VOLATILE ? { kind: 'qualified', qualifier: 'volatile', target: type } : type;
  return missing & CONST ? { kind: 'qualified', qualifier: 'const', target: inner } : inner;
}

export function isReference(type: Type): boolean {
  const actual = bare(type);
  return actual.kind === 'pointer' && actual.symbol !== '*';
}

export function withoutReference(type: Type): Type {
  const actual = bare(type);
  return actual.kind === 'pointer' && actual.symbol !== '*' ? actual.target : type;
}

const plainTypes = new WeakMap<Type, Type>();

function withoutAliases(type: Type, depth: number): Type {
  checkTypeDepth(depth);
  return cached(plainTypes, bare(type), () => expand(type, depth));
}

function expand(type: Type, depth: number): Type {
  const inner = (part: Type): Type => withQualifiers(withoutAliases(part, depth + 1), qualifiersOf(part));
  const actual = bare(type);
  switch (actual.kind) {
    case 'pointer':
      return actual.name ? actual : { ...actual, target: inner(actual.target) };
    case 'array':
      return { ...actual, element: withoutAliases(actual.element, depth + 1) };
    case 'function':
      return {
        ...actual,
        result: inner(actual.result),
        parameters: actual.parameters.map((parameter) => withoutAliases(parameter, depth + 1)),
      };
    case 'record':
    case 'enum':
      return { kind: 'opaque', size: 0, name: actual.name || `(unnamed ${actual.entry?.offset})` };
    case 'opaque': {
      const { memberOf, target } = actual;
      return memberOf && target ? { ...actual, target: inner(target) } : actual;
    }
    default:
      return actual.kind === 'integer' && actual.name === '_Bool' ? { ...actual, name: 'bool' } : actual;
  }
}

/** The name that a compiler gives the type as a template's argument. */
export function canonicalName(type: Type): string {
  return declare(withQualifiers(withoutAliases(type, 0), qualifiersOf(type)));
}

const keys = new WeakMap<Type, string>();

/** Equal for types that differ at most in their own qualifiers. */
export function typeKey(type: Type): string {
  return cached(keys, bare(type), (actual) => normalise(declare(withoutAliases(actual, 0))));
}

export function isSameType(a: Type, b: Type): boolean {
  return bare(a) === bare(b) || (bare(a).kind === bare(b).kind && typeKey(a) === typeKey(b));
}
