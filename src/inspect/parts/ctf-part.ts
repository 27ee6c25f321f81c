import { type CtfDictionary, type CtfType, forwardKeyword, readCtf } from '../../elf/ctf.ts';
import { typeName } from '../../symbols/types/type-names.ts';
import { checkTypeDepth, type Type, VOID } from '../../symbols/types/types.ts';
import { eachSound, type Item, type Part } from './part.ts';

const TOP_BIT = 2 ** 31;

function dictionaryItem(dictionary: CtfDictionary, shared: CtfDictionary, hides: (name: string) => boolean): Item {
  const find = (id = 0): CtfType | undefined =>
    id >= TOP_BIT ? dictionary.types[id - TOP_BIT - 1] : shared.types[id - 1];

  /** Only as much of a type as spells its name. */
  function spelling(id: number | undefined, depth = 0): Type {
    checkTypeDepth(depth);
    const type = find(id);
    const inner = (target = type?.target): Type => spelling(target, depth + 1);
    const named = (name: string): Type => ({ kind: 'opaque', name, size: 0 });
    if (!type) return VOID;
    switch (type.kind) {
      case 'pointer':
        return { kind: 'pointer', symbol: '*', size: 0, target: inner() };
      case 'array': {
        const levels = [type];
        for (let next = find(type.target); next?.kind === 'array'; next = find(next.target))
          checkTypeDepth(levels.push(next));
        const element = spelling(levels.at(-1)!.target, depth + 1);
        if (!dictionary.hasReversedArrays) levels.reverse();
        return levels.reduce((inside: Type, { count }): Type => ({ kind: 'array', element: inside, count }), element);
      }
      case 'function': {
        const { parameters = [] } = type;
        // A parameter is spelt in its own row, which keeps a damaged file from multiplying the work.
        const parameter = (each: number): Type => (depth > 4 ? named(`<type ${each}>`) : inner(each));
        return {
          kind: 'function',
          result: inner(),
          parameters: parameters.filter(Boolean).map(parameter),
          isVariadic: parameters.at(-1) === 0,
        };
      }
      case 'volatile':
      case 'const':
      case 'restrict':
        return { kind: 'qualified', qualifier: type.kind, target: inner() };
      case 'slice':
        return inner();
      case 'struct':
      case 'union':
      case 'enum':
      case 'forward':
        return named(`${type.kind === 'forward' ? forwardKeyword(type) : type.kind} ${type.name || '{...}'}`);
      default:
        return named(type.name || '<unknown>');
    }
  }

  const nameOf = (id: number | undefined): string => typeName(spelling(id));
  return {
    unit: dictionary.unit,
    symbols: dictionary.symbols
      .filter(({ name }) => !hides(name))
      .map(({ name, kind, type }) => ({ kind, name, id: type, type: nameOf(type) })),
    types: dictionary.types.map(({ id, kind, size, target, members, enumerators }) => ({
      id,
      kind,
      size,
      name: nameOf(id),
      target: kind === 'typedef' ? nameOf(target) : undefined,
      members: members?.map(({ name, bitOffset, type }) => ({
        bitOffset: bitOffset + (find(type)?.slice?.offset ?? 0),
        bitSize: find(type)?.slice?.bits,
        name,
        type: nameOf(type),
      })),
      enumerators,
    })),
  };
}

export const CTF_PART: Part = {
  about: 'the types and variables that `gcc -gctf` writes',
  isGrouped: true,
  items({ binary, hides }) {
    const dictionaries = readCtf(binary.elf);
    return eachSound(binary, dictionaries, (dictionary) => [dictionaryItem(dictionary, dictionaries[0], hides)]);
  },
};
