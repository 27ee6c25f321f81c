// The standard's types that libstdc++ and libc++ keep alike, but for the names of their fields.
import { splitName } from '../../../symbols/names/qualified-names.ts';
import type { Value } from '../../../values/value.ts';
import { viewOf } from '../choice.ts';
import { counted, type CppPrinters, ofLength, pairView } from './views.ts';
import { field, known, numberIn, optionalField, pointedType } from '../layout.ts';
import { errorName, runtimeClassName } from '../runtime-types.ts';
import { check, contiguous } from '../storage-kinds.ts';
import { type Elements, fields, paged, type View } from '../view.ts';

function elementsIn(value: Value, ...paths: string[]): Elements {
  const contents = viewOf(field(value, ...paths))?.contents;
  return known(contents?.kind === 'elements' ? contents : undefined);
}

const adaptor = (value: Value, name: string): View => counted(name, elementsIn(value, 'c'));
const flatSet = (value: Value, name: string): View => counted(name, elementsIn(value, '_M_cont', '__keys_'));

function flatMap(value: Value, name: string): View {
  const [keys, values] = ['keys', 'values'].map((part) =>
    elementsIn(value, `_M_cont.${part}`, `__containers_.${part}`),
  );
  check(keys.count === values.count, 'it has not as many values as keys');
  const at = ({ slice }: Elements, index: number): Value => slice(index, index + 1)[0].value;
  return counted(
    name,
    paged(keys.count, (index) => ({ key: at(keys, index), value: at(values, index) })),
  );
}

function initializerList(value: Value, name: string): View {
  const start = field(value, '_M_array', '__begin_');
  return ofLength(name, contiguous(value, pointedType(start.type), start.bits(), numberIn(value, '_M_len', '__size_')));
}

function expected(value: Value, title: string): View {
  const hasValue = numberIn(value, '_M_has_value', '__repr_.__v.__has_val_', '__has_val_');
  check(hasValue <= 1n, 'it has neither a value nor an error');
  const alternatives = optionalField(value, '__repr_.__v.__union_.__v', '__union_') ?? value;
  if (hasValue) {
    const target = optionalField(alternatives, '_M_val', '__val_');
    return target ? { title, target } : { title: `${title} (no error)`, summary: 'no error' };
  }
  const error = field(alternatives, '_M_unex', '__unex_');
  return { phrase: ['unexpected(', { value: error }, ')'], contents: fields({ error }), isSummaryWhole: true };
}

function errorCode(value: Value): View {
  const code = Number(field(value, '_M_value', '__val_').integer());
  const category = splitName(known(runtimeClassName(value, numberIn(value, '_M_cat', '__cat_')))).components.at(-1)!;
  const standard = /^_*(generic|system|future|io|iostream)_(error_)?category$/.exec(category)?.[1];
  const name = standard === 'generic' || standard === 'system' ? errorName(value, code) : undefined;
  return { summary: `${name ? `${name} (${code})` : code} in ${standard ?? category}` };
}

/** The numbers that libraries and their releases have had for it. */
const UNORDERED = [2n, -127n, -128n];

function ordering(value: Value, name: string): View {
  const number = BigInt.asIntN(8, numberIn(value, '_M_value', '__value_'));
  const same = name === 'std::strong_ordering' ? 'equal' : 'equivalent';
  const isUnordered = name === 'std::partial_ordering' && UNORDERED.includes(number);
  const summary = isUnordered ? 'unordered' : ['less', same, 'greater'][Number(number) + 1];
  check(summary !== undefined, `${number} is no ordering`);
  return { title: `${name}::${summary}`, summary };
}

export const STANDARD: CppPrinters = {
  pair: pairView,
  stack: adaptor,
  queue: adaptor,
  priority_queue: adaptor,
  flat_map: flatMap,
  flat_multimap: flatMap,
  flat_set: flatSet,
  flat_multiset: flatSet,
  initializer_list: initializerList,
  expected,
  error_code: errorCode,
  error_condition: errorCode,
  strong_ordering: ordering,
  weak_ordering: ordering,
  partial_ordering: ordering,
};

export const FILESYSTEM: CppPrinters = {
  path: (value) => ({ text: known(viewOf(field(value, '_M_pathname', '__pn_'))?.text) }),
};
