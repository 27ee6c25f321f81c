import { checkTypeDepth, type EnumType, type FunctionType, type RecordType, type Type } from './types.ts';

/** Callbacks that each take two of the last have names that double. */
const MAX_PARAMETERS_TEXT = 10_000;

/** C needs the keyword before a tag; C++ and Rust do not. */
function tagName(keyword: string, type: RecordType | EnumType): string {
  if (type.name === '') return `${keyword} {...}`;
  return type.language === 'c' ? `${keyword} ${type.name}` : type.name;
}

/** Writes a declaration as C does, inside out: `int (*name)[3]`. */
export function declare(type: Type, declarator = '', depth = 0): string {
  checkTypeDepth(depth);
  const named = (name: string): string => (declarator ? `${name} ${declarator}` : name);
  const inner = (target: Type, text: string): string => declare(target, text, depth + 1);
  switch (type.kind) {
    case 'void':
      return named('void');
    case 'record':
      return named(tagName(type.keyword, type));
    case 'enum':
      return named(tagName('enum', type));
    case 'pointer': {
      if (type.name) return named(type.name);
      const text = type.symbol + declarator;
      return inner(type.target, type.target.kind === 'array' || type.target.kind === 'function' ? `(${text})` : text);
    }
    case 'qualified': {
      const { target, qualifier } = type;
      if (target.kind === 'pointer') return inner(target, ` ${qualifier}${declarator && ' '}${declarator}`);
      const text = inner(target, declarator);
      return text.startsWith(`${qualifier} `) ? text : `${qualifier} ${text}`;
    }
    case 'array':
      if (type.isRust) return named(`[${inner(type.element, '')}; ${Number(type.count)}]`);
      return inner(
        type.element,
        `${declarator}[${typeof type.count === 'object' ? 'variable length' : (type.count ?? '')}]`,
      );
    case 'function': {
      const parameters: string[] = [];
      for (const parameter of type.parameters)
        parameters.push(parameters.join().length > MAX_PARAMETERS_TEXT ? '<more>' : inner(parameter, ''));
      if (type.isVariadic) parameters.push('...');
      return inner(type.result, `${declarator}(${parameters.join(', ') || 'void'})`);
    }
    case 'opaque': {
      const { target, name } = type;
      if (!target) return named(name);
      if (target.kind !== 'function')
        return inner(target, target.kind === 'array' ? `(${name}${declarator})` : name + declarator);
      return declareMethod(target, `(${name}${declarator})`, depth + 1);
    }
    default:
      return named(type.name);
  }
}

/** As a class declares it: without `this`, and with what qualifies it. */
export function declareMethod(type: FunctionType, declarator: string, depth = 0): string {
  const { result, method, isVariadic } = type;
  const parameters = type.parameters.slice(method ? 1 : 0).map((parameter) => declare(parameter, '', depth + 1));
  const list = [...parameters, ...(isVariadic ? ['...'] : [])].join(', ') || 'void';
  return declare(result, `${declarator}(${list})${method?.qualifiers ?? ''}`, depth + 1);
}

export function typeName(type: Type): string {
  return declare(type);
}
