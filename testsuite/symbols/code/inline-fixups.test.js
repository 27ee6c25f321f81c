import assert from 'node:assert/strict';
import fc from 'fast-check';
import { NamePattern } from '../../../src/symbols/names/qualified-names.ts';
import { encoder } from '../../builders/bytes.js';
import { buildProgram, openBinary } from '../../builders/dwarf.js';
import { PYTHON } from '../../harness/programs.js';
import { seeded } from '../../harness/random.js';

const GCC = 'GNU C17 12.2.0 -O2';
const CALL = { tag: 'inline', name: 'callee', callFile: 1, callLine: 20, low: 0x1010, high: 0x1020 };
/** The call's last statement, and then the caller's line, start where the call's range ends. */
const TRUNCATING_ROWS = [[0x1000, 19], [0x1010, 5], [0x1020, 6], [0x1020, 20, false], [0x1028, 21], [0x1040]];

function codeOf({ producer = GCC, block = CALL, rows = TRUNCATING_ROWS, high = 0x1040, ...unit }) {
  const children = [{ tag: 'function', name: 'caller', low: 0x1000, high, children: [block].flat() }];
  return openBinary(buildProgram({ producer, rows, children, ...unit })).debugInfo;
}

function rangesOf(unit) {
  const block = codeOf(unit)
    .codeAt(0x1000n)
    .allBlocks()
    .find(({ kind }) => kind !== 'function');
  return block.ranges.map(({ start, end }) => [Number(start), Number(end)]);
}

describe('inline fix-ups', () => {
  const written = [[0x1010, 0x1020]];
  const rowsAtEnd = (...rows) => [[0x1000, 19], [0x1010, 5], ...rows, [0x1028, 21], [0x1040]];
  const empty = { ...CALL, high: CALL.low };
  const CASES = [
    ['extends a truncated range to the next row', {}, [...written, [0x1020, 0x1028]]],
    ['never extends it beyond its function', { high: 0x1024 }, [...written, [0x1020, 0x1024]]],
    ["leaves a range at its function's end", { high: 0x1020 }, written],
    ['leaves it where the last row is a statement', { rows: rowsAtEnd([0x1020, 20, false], [0x1020, 20]) }, written],
    [
      'leaves it where the last row is of another line',
      { rows: rowsAtEnd([0x1020, 20, false], [0x1020, 7, false]) },
      written,
    ],
    ['leaves it where no row is at exactly its end', { rows: rowsAtEnd([0x101f, 20, false]) }, written],
    ["leaves clang's range", { producer: 'clang version 22' }, written],
    ["leaves a lexical block's range", { block: { ...CALL, tag: 'lexical' } }, written],
    ['widens an empty pair to one byte', { block: empty }, [[0x1010, 0x1011]]],
    [
      'widens an empty sub-range',
      {
        block: {
          ...CALL,
          low: undefined,
          high: undefined,
          ranges: [
            [0x1004, 0x1004],
            [0x1030, 0x1034],
          ],
        },
      },
      [
        [0x1030, 0x1034],
        [0x1004, 0x1005],
      ],
    ],
    ["leaves clang's empty range", { block: empty, producer: 'clang version 22' }, []],
    ["leaves a lexical block's empty range", { block: { ...empty, tag: 'lexical' } }, []],
    ["leaves an empty range at its function's end", { block: empty, high: 0x1010 }, []],
  ];
  for (const [title, unit, expected] of CASES) it(title, () => assert.deepEqual(rangesOf(unit), expected));

  it('honours an entry pc that points at an empty sub-range', () => {
    const block = {
      tag: 'inline',
      name: 'callee',
      entryPc: 0x1004,
      ranges: [
        [0x1030, 0x1034],
        [0x1004, 0x1004],
      ],
    };
    const found = codeOf({ block }).codeAt(0x1004n).blockAt(0x1004n);
    assert.deepEqual([found.entry.name, found.entryAddress], ['callee', 0x1004n]);
  });

  it('returns only blocks that contain the address, whatever the ranges and rows', () => {
    const address = fc.integer({ min: 0x1000, max: 0x1020 });
    const { block } = fc.letrec((self) => ({
      block: fc.record({
        tag: fc.constantFrom('inline', 'inline', 'lexical'),
        callFile: fc.constant(1),
        callLine: fc.integer({ min: 1, max: 3 }),
        ranges: fc.array(
          fc.tuple(address, fc.nat(6)).map(([start, size]) => [start, start + size]),
          { maxLength: 3 },
        ),
        children: fc.oneof({ maxDepth: 3 }, fc.constant([]), fc.array(self('block'), { maxLength: 3 })),
      }),
    }));
    const rows = fc.array(fc.tuple(address, fc.integer({ min: 1, max: 3 }), fc.boolean()), { maxLength: 30 });
    const property = (blocks, someRows) => {
      const code = codeOf({
        block: blocks,
        high: 0x1018,
        rows: [[0x1000, 1], ...someRows.sort(([a], [b]) => a - b), [0x1040]],
      }).codeAt(0x1000n);
      for (let at = 0x1000n; at < 0x1030n; at++) assert.ok(code.blockAt(at)?.contains(at) ?? at >= 0x1018n);
      for (const { repairs } of code.allBlocks()) assert.ok(repairs.every(({ end }) => end <= 0x1018n));
    };
    fc.assert(fc.property(fc.array(block, { maxLength: 4 }), rows, property), seeded());
  });

  it('returns only blocks that contain the address, in python3.11d', () => {
    const binary = openBinary(PYTHON);
    const { address, size } = binary.elf.section('.text');
    const property = (at) => assert.ok(binary.debugInfo.codeAt(at)?.blockAt(at)?.contains(at) ?? true);
    fc.assert(fc.property(fc.bigInt(address, address + BigInt(size)), property), seeded(5000));
  });
});

describe('units that no compiler here writes', () => {
  const copies = (debugInfo, name) => debugInfo.functionCopies(new NamePattern(name)).length;

  it('finds names in any case only in a case-insensitive unit', () => {
    assert.deepEqual([copies(codeOf({ identifierCase: 3 }), 'CALLER'), copies(codeOf({}), 'CALLER')], [1, 0]);
  });

  it('passes over padding, a dummy unit and a unit of an unknown version', () => {
    const { u8, u16, u32 } = encoder();
    const before = [
      u32(0),
      [u32(7), u16(4), u32(0), u8(8)],
      [u32(8), u16(4), u32(0), u8(8), u8(0)],
      [u32(8), u16(9), u32(0), u8(8), u8(1)],
    ];
    const warnings = [];
    const children = [{ tag: 'function', name: 'caller', low: 0x1000, high: 0x1040 }];
    assert.equal(
      copies(openBinary(buildProgram({ before, children, rows: TRUNCATING_ROWS }), warnings).debugInfo, 'caller'),
      1,
    );
    assert.deepEqual(warnings, ['built (.debug_info+0x1b): unsupported DWARF version 9; that unit is ignored.']);
  });
});
