// clang leaves std::string to the library's debug info, which few machines have. Its layout is fixed by the ABI.
import type { Architecture } from '../../arch/architecture.ts';
import type { IntegerType, Member, RecordType, Type } from './types.ts';

const STRING =
  /^std::(__cxx11::|__1::|)basic_string<(char|wchar_t), std::(?:__1::)?char_traits<\2>, std::(?:__1::)?allocator<\2> ?>(::_Alloc_hider)?$/;
const LOCAL_BUFFER_BYTES = 16;

function member(name: string, type: Type, byteOffset: number, bits?: [offset: number, size: number]): Member {
  return { name, type, role: 'field', bitOffset: byteOffset * 8 + (bits?.[0] ?? 0), bitSize: bits?.[1] };
}

function record(keyword: 'struct' | 'union', size: number, members: readonly Member[]): RecordType {
  return { kind: 'record', keyword, language: 'c++', name: '', size, members };
}

/** The definition of a string class that the program only declares. */
export function stringDefinition(
  name: string,
  { wordSize: word, littleEndian, charIsSigned }: Architecture,
): RecordType | undefined {
  if (/^std::(__1::)?allocator<(char|wchar_t)>$/.test(name)) return { ...record('struct', 1, []), name };
  const [, library, characterName, isHider] = STRING.exec(name) ?? [];
  if (library === undefined || (library === '__1::' && !littleEndian)) return undefined;
  const width = characterName === 'char' ? 1 : 4;
  const character: IntegerType = {
    kind: 'integer',
    name: characterName,
    size: width,
    signed: charIsSigned,
    shownAs: 'character',
  };
  const count: IntegerType = { kind: 'integer', name: 'size_t', size: word, signed: false, shownAs: 'number' };
  const pointer: Type = { kind: 'pointer', symbol: '*', size: word, target: character };
  const buffer = (bytes: number): Type => ({ kind: 'array', element: character, count: bytes / width });
  const hider = record('struct', word, [member('_M_p', pointer, 0)]);
  if (isHider) return hider;
  if (library === '')
    return { ...record('struct', word, [member('_M_dataplus', hider, 0)]), keyword: 'class', name, isNonTrivial: true };
  const isLong = member('__is_long_', count, 0, [0, 1]);
  const layout =
    library === '__cxx11::'
      ? record('struct', 2 * word + LOCAL_BUFFER_BYTES, [
          member('_M_dataplus', hider, 0),
          member('_M_string_length', count, word),
          member(
            '',
            record('union', LOCAL_BUFFER_BYTES, [
              member('_M_local_buf', buffer(LOCAL_BUFFER_BYTES), 0),
              member('_M_allocated_capacity', count, 0),
            ]),
            2 * word,
          ),
        ])
      : record('struct', 3 * word, [
          member(
            '__rep_',
            record('union', 3 * word, [
              member(
                '__s',
                record('struct', 3 * word, [
                  isLong,
                  member('__size_', count, 0, [1, 7]),
                  member('__data_', buffer(3 * word - width), width),
                ]),
                0,
              ),
              member(
                '__l',
                record('struct', 3 * word, [
                  isLong,
                  member('__cap_', count, 0, [1, word * 8 - 1]),
                  member('__size_', count, word),
                  member('__data_', pointer, 2 * word),
                ]),
                0,
              ),
            ]),
            0,
          ),
        ]);
  return { ...layout, keyword: 'class', name, isNonTrivial: true };
}
