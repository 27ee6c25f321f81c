import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expansionOf } from '../../src/display/contents.ts';
import { Client } from '../harness/dap.js';
import { looking } from '../harness/expectations.js';
import { compile, fixture } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';
import { childrenOf, expectSummaries, expectWhatItSaid } from '../harness/summaries.js';

const RULES = fixture('display/visualized.natvis');
const program = (compiler = 'g++') => compile('display/visualized.cpp', [], compiler);

async function visualized(compiler, rules = RULES) {
  const session = await looking(program(compiler));
  session.dbg.thread.inferior.live.runAlone = () => assert.fail('the program ran');
  await session.run(`source ${rules}`);
  return session;
}

function fileOf(content) {
  const path = join(scratchFolder(), 'rules.natvis');
  writeFileSync(path, content);
  return path;
}

const lineWith = (text) =>
  readFileSync(RULES, 'utf8')
    .split('\n')
    .findIndex((line) => line.includes(text)) + 1;

describe('Natvis', () => {
  for (const compiler of ['g++', 'clang++-22'])
    it(`follows each kind of rule, with ${compiler}`, async () => {
      const session = await visualized(compiler);
      expectWhatItSaid(session, 6);
      expectSummaries(session, {
        buffer: '{ 3 of int }',
        none: 'empty',
        special: 'ab!',
        wide: '"wïde" (4)',
        path: 'depth 2',
        'path == "/usr/lib" && text == "hello"': 'true',
        ring: '{10, 20, 30} (size 3)',
        grid: '{{1, 3, 5}, {2, 4, 6}} (size 6)',
        chain: '{1, 2, 3} (size 3)',
        circle: '{8, 9} (size 2)',
        queue: '{1, 2} (size 2)',
        tree: '{"a": 1, "b": 2, "c": 3} (size 3)',
        'tree["c"] + chain.size() + box->g': '16',
        box: '<#FF0A00>',
        nested: '3 = 3 of 4 bytes',
        triangle: '3 sides',
        '*shape': '4 sides of 9',
        old: 'was 6',
        prices: '{1: 10, 7: 70} (size 2)',
        window: 'owns any 3',
        pane: '{n = 4}',
        level: '↑',
        handle: 'handle 05',
        palette: '{#010203} (size 1, capacity 1)',
      });
      const under = (expression, ...page) => childrenOf(session.dbg.evaluate(expression), ...page);
      assert.deepEqual(under('nested'), ['[room] = 8', '[0] = 3', '[1] = 1', '[2] = 4', '[raw]']);
      assert.deepEqual(under('colour'), ['red = 0xff', '[others] = 10 and 0']);
      assert.deepEqual(under('square'), ['sides = 4', '[area] = 81', '[raw]']);
      assert.deepEqual(under('grid', 2, 4), ['[1,3] = 5', '[2,1] = 2', '[raw]']);
      assert.deepEqual(under('range', 999_999_999_999, 1e12), ['[999999999999] = 1000000000099', '[raw]']);
      const [, others] = expansionOf(session.dbg.evaluate('colour')).contents.fields;
      assert.deepEqual(childrenOf(others.value), ['green = 0b1010']);
      await session.expectValues({ buffer: '{ 3 of int } = {3, 1, 4}', '/r colour': /^\{r = 255 / });
      assert.deepEqual(session.warnings, []);
    });

  it('warns once of a rule that fails, with its line, and shows the fields', async () => {
    const session = await visualized();
    expectSummaries(session, { typo: '{x = 1}', typos: '{{x = 2}, {x = 3}}', endless: '{x = 1}', meddling: '{x = 1}' });
    assert.deepEqual(
      session.warnings.map((warning) => warning.split(': the rule for ')[0]),
      ['{misspelt}', '<Loop />', '{bump()}'].map((text) => `${RULES}:${lineWith(text)}`),
    );
    assert.match(session.warnings[0], /`lab::Typo' is not used: No symbol "misspelt"/);
    await session.finishes();
  });

  it('distrusts memory, and ends a rule that leads back to itself', async () => {
    const session = await visualized();
    expectSummaries(session, {
      wild: '<invalid: its elements would be at 0x10, where there is no memory>',
      lasso: '<invalid: its links form a cycle>',
      echo: /^\(.{1,600}\)$/,
    });
    assert.ok((await session.print('echo')).length < 1e6);
    assert.deepEqual(session.warnings, []);
  });

  it('reads a file as Windows saves it, and an edited one afresh', async () => {
    const text = readFileSync(RULES, 'utf8').replaceAll('\n', '\r\n');
    const path = fileOf(Buffer.from(`\ufeff${text}`, 'utf16le'));
    const session = await visualized('g++', path);
    expectSummaries(session, { old: 'was 6', typo: '{x = 1}' });
    assert.ok(session.warnings[0].startsWith(`${path}:${lineWith('{misspelt}')}: `));
    writeFileSync(path, text.replace('{misspelt}', 'mended {x}'));
    await session.run(`source ${path}`);
    expectSummaries(session, { typo: 'mended 1' });
  });

  it('says what is wrong with a file, and where', async () => {
    const session = await visualized();
    const load = (text) => session.run(`source ${fileOf(text)}`);
    await assert.rejects(
      load('<AutoVisualizer>\n<Type Name="A">\n</AutoVisualizer>'),
      /natvis:3: this is not well-formed/,
    );
    await assert.rejects(load('<project />'), /is no Natvis file/);
    await load(
      '<AutoVisualizer>\n<Type Name="A" Priority="Top" />\n<Type Name="B"><Display /></Type></AutoVisualizer>',
    );
    assert.deepEqual(
      session.warnings.map((warning) => warning.replace(/.*natvis:/, '')),
      [
        '3: <Display> in <Type> is not supported, and is left out.',
        '2: a Priority is one of Low, MediumLow, Medium, MediumHigh, High; the rule is left out.',
      ],
    );
    expectSummaries(session, { old: 'was 6' });
  });

  it("loads an editor's visualizerFile, and pages a list that has no size", async () => {
    const client = new Client();
    const configuration = { program: program(), visualizerFile: RULES, showDisplayString: true };
    await client.begin('launch', configuration, () =>
      client.ask('setFunctionBreakpoints', { breakpoints: [{ name: 'look' }] }),
    );
    await client.stopped();
    await client.go('stepOut');
    const { buffer, table } = await client.locals();
    assert.deepEqual([buffer.value, buffer.indexedVariables, buffer.namedVariables], ['{ 3 of int }', 3, 2]);
    assert.equal((await client.evaluate((await client.children(buffer))['[2]'].evaluateName)).result, '4');
    const rest = await client.children((await client.children(table))['[more]']);
    assert.deepEqual([table.value, rest['in 3'].value], ['{in 1 = 2, in 1 = 3, ...} (size over 2)', '7']);
    assert.doesNotMatch(client.console.text, /ignored/);
  });
});
