// String streams. Only the library's own debug info defines them, which few machines have, but their ABI is fixed.
import { typeName } from '../../../symbols/types/type-names.ts';
import { builtinType } from '../../../values/builtin-types.ts';
import type { Value } from '../../../values/value.ts';
import type { CppPrinters } from './views.ts';
import { known } from '../layout.ts';
import { runtimeClassName, wordAt } from '../runtime-types.ts';
import { check, distance, textAt } from '../storage-kinds.ts';
import type { View } from '../view.ts';

/** Which word of a string buffer holds each pointer. libc++ also remembers how far it has ever written. */
const GNU = { readStart: 1, readEnd: 3, writeStart: 4, writeNext: 5, highest: 3 };
const LLVM = { readStart: 2, readEnd: 4, writeStart: 5, writeNext: 6, highest: 11 };

/** `wordsBefore` the buffer are the stream's vtable pointers, and an input stream's count. */
function stream(wordsBefore: number): (value: Value) => View {
  return (value) => {
    const { arch } = value.program.space;
    const [, scope, characterName] = known(/^(.*?)basic_\w+<(char|wchar_t)\b/.exec(typeName(value.bare)) ?? undefined);
    const layout = known(scope === 'std::__1::' ? LLVM : scope === 'std::__cxx11::' ? GNU : undefined);
    const buffer = known(value.address) + BigInt(wordsBefore * arch.wordSize);
    check(runtimeClassName(value, buffer)?.includes('basic_stringbuf<') === true, 'it has no string buffer');
    const pointer = (name: keyof typeof layout): bigint => wordAt(value, buffer, layout[name]);
    const [next, highest] = [pointer('writeNext'), pointer('highest')];
    const [start, end] = next
      ? [pointer('writeStart'), next > highest ? next : highest]
      : [pointer('readStart'), pointer('readEnd')];
    const character = builtinType(arch, characterName)!;
    return { text: textAt(value, character, start, distance(start, end, character)) };
  };
}

export const STREAMS: CppPrinters = {
  basic_stringbuf: stream(0),
  basic_ostringstream: stream(1),
  basic_istringstream: stream(2),
  basic_stringstream: stream(3),
};
