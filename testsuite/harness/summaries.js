import assert from 'node:assert/strict';
import fc from 'fast-check';
import { expansionOf } from '../../src/display/contents.ts';
import { formatValue } from '../../src/display/format.ts';
import { summarise } from '../../src/display/summary.ts';
import { MemoryError } from '../../src/support/errors.ts';
import { Value } from '../../src/values/value.ts';
import { seeded } from './random.js';

/** Each key is an expression, and its value the text or pattern of its summary in an editor. */
export function expectSummaries({ dbg }, expected) {
  const actual = Object.entries(expected).map(([expression, wanted]) => {
    const text = summarise({ value: dbg.evaluate(expression) });
    return [expression, wanted instanceof RegExp && wanted.test(text) ? wanted : text];
  });
  assert.deepEqual(Object.fromEntries(actual), expected);
}

/** Checks each `NAME<tab>TEXT` line that a fixture has printed against the summary. */
export function expectWhatItSaid(session, atLeast) {
  const said = session.output.text
    .trimEnd()
    .split('\n')
    .map((line) => line.split('\t'));
  assert.ok(said.length >= atLeast);
  expectSummaries(session, Object.fromEntries(said));
}

/** What an editor shows under a value, as `label = summary`, with a page of its elements. */
export function childrenOf(value, start = 0, end = 10) {
  const { contents, extras = [], raw } = expansionOf(value);
  const children = [...extras, ...(contents.fields ?? contents.slice(start, end))];
  return [...children.map((child) => `${child.label} = ${summarise(child)}`), ...(raw ? [raw.label] : [])];
}

/** Shows each local's type in every way, over memory that no program wrote. */
export function showOnRandomMemory({ dbg }, rounds) {
  const types = dbg
    .scope()
    .locals()
    .map(({ value }) => value.type);
  const [BASE, WORDS] = [0x10000n, 128];
  // Mostly pointers into the memory itself and small numbers, which get furthest past the checks.
  const word = fc.oneof(
    fc.nat(WORDS).map((index) => BASE + BigInt(index * 8)),
    fc.bigInt(0n, 20n),
    fc.constant(0n),
    fc.bigInt(0n, 2n ** 64n - 1n),
  );
  const property = (words) => {
    const bytes = Buffer.from(BigUint64Array.from(words).buffer);
    const read = (address, size) => {
      if (address < BASE || address + BigInt(size) > BASE + BigInt(bytes.length)) throw new MemoryError(address);
      return bytes.subarray(Number(address - BASE), Number(address - BASE) + size);
    };
    for (const type of types) {
      const value = Value.at({ space: dbg.space, memory: { read }, printers: dbg.thread.printers }, type, BASE);
      assert.ok(formatValue(value).length > 0 && summarise({ value }).length > 0);
      expansionOf(value);
    }
  };
  fc.assert(fc.property(fc.array(word, { minLength: WORDS, maxLength: WORDS }), property), seeded(rounds));
}
