import assert from 'node:assert/strict';
import fc from 'fast-check';
import { Cursor } from '../../src/support/cursor.ts';
import { decodeLossless, encodeLossless } from '../../src/support/lossless-text.ts';
import { RangeMap } from '../../src/support/ranges.ts';
import { concat, encoder, sleb, uleb } from '../builders/bytes.js';
import { seeded } from '../harness/random.js';

const over = (bytes, littleEndian = true) => new Cursor({ bytes, littleEndian, file: 'a.out', name: '.data' });

describe('the byte cursor', () => {
  it('reads back every 64-bit number exactly, in both byte orders and as LEB128', () => {
    const property = (signed, littleEndian) => {
      const unsigned = BigInt.asUintN(64, signed);
      const cursor = over(concat(encoder(littleEndian).u64(signed), uleb(unsigned), sleb(signed)), littleEndian);
      assert.deepEqual(
        [cursor.big(8), cursor.ulebBig(), cursor.slebBig(), cursor.atEnd],
        [unsigned, unsigned, signed, true],
      );
    };
    fc.assert(fc.property(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.boolean(), property), seeded());
  });

  it('names the file, section and offset where the data ends', () => {
    const cursor = over(Buffer.alloc(5));
    cursor.u32();
    assert.throws(() => cursor.u16(), { message: 'a.out (.data+0x4): unexpected end of data' });
  });
});

describe('a range map', () => {
  it('finds the first listed range that holds an address', () => {
    const ranges = fc.array(fc.tuple(fc.bigInt(0n, 40n), fc.bigInt(0n, 40n)));
    const property = (pairs) => {
      const entries = pairs.map(([start, end], value) => ({ start, end, value }));
      const map = new RangeMap(entries);
      for (let at = 0n; at <= 41n; at++)
        assert.equal(map.get(at), entries.find(({ start, end }) => start <= at && at < end)?.value);
    };
    fc.assert(fc.property(ranges, property), seeded());
  });
});

describe('lossless text', () => {
  it('gives back any bytes', () => {
    const property = (bytes) =>
      assert.deepEqual(encodeLossless(decodeLossless(Buffer.from(bytes))), Buffer.from(bytes));
    fc.assert(fc.property(fc.uint8Array(), property), seeded());
  });
});
