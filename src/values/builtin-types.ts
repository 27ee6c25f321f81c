import { type Architecture, reducedAlignment } from '../arch/architecture.ts';
import { cached } from '../support/cache.ts';
import { type FloatType, type IntegerType, type PointerType, type Type, VOID } from '../symbols/types/types.ts';

const typesByArch = new WeakMap<Architecture, ReadonlyMap<string, IntegerType | FloatType>>();

function build(arch: Architecture): Map<string, IntegerType | FloatType> {
  const integer = (
    name: string,
    size: number,
    signed: boolean,
    shownAs: IntegerType['shownAs'] = 'number',
  ): IntegerType => ({ kind: 'integer', name, size, signed, shownAs, ...reducedAlignment(arch, size) });
  const float = (name: string, size: number, format: FloatType['format']): FloatType => ({
    kind: 'float',
    name,
    size,
    format,
    ...reducedAlignment(arch, size),
  });
  const cSizes = { short: 2, int: 4, long: arch.wordSize, 'long long': 8, __int128: 16 };
  const rustSizes = { 8: 1, 16: 2, 32: 4, 64: 8, 128: 16, size: arch.wordSize };
  const types = [
    ...Object.entries(cSizes).flatMap(([name, size]) => [
      integer(name, size, true),
      integer(`unsigned ${name}`, size, false),
    ]),
    ...Object.entries(rustSizes).flatMap(([suffix, size]) => [
      integer(`i${suffix}`, size, true),
      integer(`u${suffix}`, size, false),
    ]),
    integer('char', 1, arch.charIsSigned, 'character'),
    integer('signed char', 1, true, 'character'),
    integer('unsigned char', 1, false, 'character'),
    integer('wchar_t', 4, arch.charIsSigned, 'character'),
    integer('char8_t', 1, false, 'character'),
    integer('char16_t', 2, false, 'character'),
    integer('char32_t', 4, false, 'character'),
    integer('bool', 1, false, 'boolean'),
    integer('_Bool', 1, false, 'boolean'),
    float('float', 4, 'single'),
    float('double', 8, 'double'),
    float('long double', { double: 8, x87: 8 + arch.wordSize, quad: 16 }[arch.longDouble], arch.longDouble),
    float('_Float16', 2, 'half'),
    float('_Float32', 4, 'single'),
    float('_Float64', 8, 'double'),
    float('_Float128', 16, 'quad'),
    float('__float128', 16, 'quad'),
    float('f32', 4, 'single'),
    float('f64', 8, 'double'),
  ];
  return new Map(types.map((type) => [type.name, type]));
}

/** The types that a language has without any debug info. */
export function builtinType(arch: Architecture, name: string): Type | undefined {
  return name === 'void' ? VOID : cached(typesByArch, arch, build).get(name);
}

export function integerType(arch: Architecture, name: string): IntegerType {
  return builtinType(arch, name) as IntegerType;
}

export function pointerTo(arch: Architecture, target: Type): PointerType {
  return { kind: 'pointer', symbol: '*', size: arch.wordSize, target };
}
