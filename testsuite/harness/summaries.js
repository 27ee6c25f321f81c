import assert from 'node:assert/strict';
import { expansionOf } from '../../src/display/contents.ts';
import { summarise } from '../../src/display/summary.ts';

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
