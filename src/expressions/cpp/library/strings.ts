// Makes and changes a std::string. Its methods are found by their symbols, since clang often describes none of them.
import { viewOf } from '../../../display/printers/choice.ts';
import { field, numberIn, optionalField } from '../../../display/printers/layout.ts';
import { LodeError } from '../../../support/errors.ts';
import { normalise } from '../../../symbols/names/qualified-names.ts';
import { bare, type RecordType, type Type, VOID } from '../../../symbols/types/types.ts';
import { integerType } from '../../../values/builtin-types.ts';
import { Value } from '../../../values/value.ts';
import type { Context } from '../../c/operations.ts';
import { type Candidate, exportedCode } from '../../calls/functions.ts';
import { owned, run, withoutRunning } from '../../calls/invocation.ts';
import { textOf } from '../../container-operations.ts';
import { addressOf, decay } from '../../conversions.ts';
import { kindOf, numberLike } from './kinds.ts';

const PREFIXES = {
  cxx11: '_ZNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEE',
  libcxx: '_ZNSt3__112basic_stringIcNS_11char_traitsIcEENS_9allocatorIcEEE',
  shared: '_ZNSs',
};
const LOCAL_CAPACITY = 15;

/** Which library's std::string a type is; `shared` is libstdc++'s old one, whose copies share their characters. */
export function stringAbi(type: Type): keyof typeof PREFIXES | undefined {
  const { name } = bare(type) as RecordType;
  if (
    kindOf(type) !== 'basic_string' ||
    normalise(name) !== normalise('std::basic_string<char, std::char_traits<char>, std::allocator<char> >')
  )
    return undefined;
  return name.startsWith('std::__cxx11::') ? 'cxx11' : name.startsWith('std::__') ? 'libcxx' : 'shared';
}

function method(
  { type, program }: Value,
  name: string,
  ...suffixes: readonly string[]
): Pick<Candidate, 'name' | 'address'> {
  return {
    name: `std::string::${name}`,
    address() {
      const code = suffixes.map((suffix) => exportedCode(program, PREFIXES[stringAbi(type)!] + suffix)).find(Boolean);
      if (!code) throw new LodeError(`Cannot call std::string::${name}: the program has no code for it.`);
      return code.address;
    },
  };
}

export function stringDestructor(object: Value): Pick<Candidate, 'name' | 'address'> | undefined {
  return stringAbi(object.type) && method(object, '~string', 'D1Ev', 'D2Ev');
}

/** A pointer to the characters of any string or string_view. */
export function charactersOf(value: Value): Value {
  const direct = optionalField(value, '_M_dataplus._M_p', '_M_str', '__data_');
  if (direct) return direct.snapshot();
  const [long, short] = ['__l', '__s'].map((name) => field(value, `__rep_.${name}`, `__r_.__value_.${name}`));
  return decay(field(numberIn(short, '__is_long_') === 0n ? short : long, '__data_'));
}

export function stringCapacity(value: Value): bigint | undefined {
  const { program } = value;
  const { wordSize } = program.space.arch;
  const width = BigInt(viewOf(value)!.text!.width);
  const local = optionalField(value, '_M_local_buf');
  if (local) {
    if (local.address === undefined) return undefined;
    return charactersOf(value).bits() === local.address
      ? BigInt(LOCAL_CAPACITY) / width
      : numberIn(value, '_M_allocated_capacity');
  }
  if (optionalField(value, '_M_dataplus'))
    return Value.at(
      program,
      integerType(program.space.arch, 'unsigned long'),
      charactersOf(value).bits() - BigInt(2 * wordSize),
    ).bits();
  const [long, short] = ['__l', '__s'].map((name) => field(value, `__rep_.${name}`, `__r_.__value_.${name}`));
  if (numberIn(short, '__is_long_') === 0n) return BigInt(3 * wordSize - 1) / width - 1n;
  // It is stored halved, and counts the final zero.
  return value.littleEndian ? numberIn(long, '__cap_') * 2n - 1n : undefined;
}

/** The characters of something that a std::string can be made of. */
export function narrowText(value: Value): Buffer | undefined {
  const type = value.bare;
  const element = type.kind === 'array' ? type.element : type.kind === 'pointer' ? type.target : undefined;
  const isNarrow = element ? isCharacter(element) : viewOf(value)?.text?.width === 1;
  return isNarrow ? textOf(value, true) : undefined;
}

export function isCharacter(type: Type): boolean {
  const actual = bare(type);
  return actual.kind === 'integer' && actual.name === 'char';
}

export function changeString(target: Value, how: 'assign' | 'append', text: Buffer, context: Context): void {
  // `const char *` and `size_t`, which is an `unsigned int` in a 32-bit program.
  const parameters = target.program.space.arch.wordSize === 8 ? 'EPKcm' : 'EPKcj';
  const callee = method(
    target,
    how,
    `6${how}${parameters}`,
    ...(how === 'assign' ? [`17__assign_external${parameters}`] : []),
  );
  if (withoutRunning(callee.name, VOID, context)) return;
  // The printer refuses a string that is not constructed yet, on which the library would corrupt the heap.
  viewOf(target);
  const address = callee.address();
  const type: Type = { kind: 'array', element: integerType(target.program.space.arch, 'char'), count: text.length + 1 };
  const args = [
    addressOf(target),
    decay(context.temporaries.make(type, text)),
    numberLike(target, 'unsigned long', text.length),
  ];
  run(callee, address, args, VOID, context);
}

export function makeString(type: Type, text: () => Buffer, context: Context): Value {
  const skipped = withoutRunning('std::string::string', type, context);
  if (skipped) return skipped;
  const [characters, abi] = [text(), stringAbi(type)];
  // All zeros is libc++'s empty string.
  const object = context.temporaries.make(type);
  if (abi === 'shared') {
    const constructor = method(object, 'string', 'C1Ev', 'C2Ev');
    run(constructor, constructor.address(), [addressOf(object)], VOID, context);
  }
  const isLocal = abi === 'cxx11' && characters.length <= LOCAL_CAPACITY;
  if (abi === 'cxx11') field(object, '_M_dataplus._M_p').assign(decay(field(object, '_M_local_buf')).bytes());
  if (isLocal) {
    field(object, '_M_local_buf').assign(characters);
    field(object, '_M_string_length').assign(numberLike(object, 'unsigned long', characters.length).bytes());
  } else if (characters.length > 0) changeString(object, 'assign', characters, context);
  return owned(object.snapshot(), context);
}
