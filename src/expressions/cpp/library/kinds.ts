// What expressions know of the standard library without its code, so that it works in conditions and on cores.
// Elements come from display/'s views; this folder adds what no view shows, such as an iterator's place.
// operations.ts answers for methods and operators, and functions.ts for `std::get` and its kin.
import { UnknownLayout } from '../../../display/printers/view.ts';
import { cached } from '../../../support/cache.ts';
import { attempt } from '../../../support/errors.ts';
import { splitName } from '../../../symbols/names/qualified-names.ts';
import { bare, type RecordType, type Type } from '../../../symbols/types/types.ts';
import { integerType } from '../../../values/builtin-types.ts';
import { Value } from '../../../values/value.ts';

const kinds = new WeakMap<RecordType, string>();

/** `vector` for any std::vector, whichever library and mode it is from; empty for a type that is not the library's. */
export function kindOf(type: Type): string {
  const record = bare(type);
  if (record.kind !== 'record' || record.language !== 'c++') return '';
  return cached(kinds, record, () => {
    const { components } = splitName(record.name);
    const isStandard = /^(std|__gnu_cxx|__gnu_debug)(::__\w+)*$/.test(components.slice(0, -1).join('::'));
    return isStandard ? components.at(-1)!.replace(/<.*/s, '') : '';
  });
}

/** A release of the library whose fields have other names may still have the code. */
export function ifKnown<Result>(answer: () => Result | undefined): Result | undefined {
  return attempt(answer, (error) => {
    if (error instanceof UnknownLayout) return undefined;
    throw error;
  });
}

export function numberLike(
  { program }: Pick<Value, 'program'>,
  type: string,
  number: bigint | number | boolean,
): Value {
  return Value.ofInteger(program, integerType(program.space.arch, type), BigInt(number));
}
