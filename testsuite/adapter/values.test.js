import assert from 'node:assert/strict';
import { expressionAt, expressionsIn } from '../../extension/inline-values/source-text.ts';
import { Client } from '../harness/dap.js';
import { compile, lineOf } from '../harness/programs.js';

const SOURCE = 'display/glance.cpp';

async function stoppedAt(marker, compiler = 'g++') {
  const client = new Client();
  await client.begin('launch', { program: compile(SOURCE, [], compiler) }, () => client.breakAt(SOURCE, marker));
  await client.stopped();
  return client;
}

/** Each key is a watch, and its value the text that it must show, with `ADDRESS` for any address. */
async function expectWatches(client, expected) {
  const actual = {};
  for (const watch of Object.keys(expected))
    actual[watch] = await client.evaluate(watch).then(
      ({ result }) => result.replace(/0x[\da-f]{12}\b/g, 'ADDRESS'),
      ({ message }) => `error: ${message}`,
    );
  assert.deepEqual(actual, expected);
}

describe('values in an editor', () => {
  for (const compiler of ['g++', 'clang++-22'])
    it(`starts each summary with data, with ${compiler}`, async () => {
      const client = await stoppedAt('ready', compiler);
      await expectWatches(client, {
        first: '{id = 42, name = "bolt", qty = 0, size = Large}',
        entity: '{id = 42, name = "bolt", qty = 12, size = Large} (shop::Item) @ADDRESS',
        list: '{value = 1, next = &{value = 2, next = ADDRESS}}',
        'third.next': '0x0',
        prime: 'ADDRESS -> 2',
        label: 'ADDRESS "label"',
        owner: '{value = 8, next = 0x0} @ADDRESS (use count 1, weak count 0)',
        stock: '{"nut": 5, "screw": 9} (size 2)',
        primes: '{2, 3, 5, 7}',
        device: '{status = <volatile>, number = 2} @ADDRESS',
        '*device': '{status = 1, number = 2}',
        size: 'Large (7)',
        '(shop::Size)3': '3',
      });
      assert.match((await client.evaluate('many')).result, /^\{(7, ){30,50}\.\.\.\} \(size 25000, capacity 25000\)$/);
      await client.breakAt(SOURCE, 'restock');
      await client.go('continue');
      assert.match((await client.locals()).this.value, /^\{id = 42, name = "bolt", qty = 4, /);
    });

  it('gives one watch a format, and its children too', async () => {
    const client = await stoppedAt('ready');
    await expectWatches(client, {
      'flags,x': '0x2a',
      'flags , h': '0x2a',
      'flags,b': '0b101010',
      'flags,o': '052',
      '-flags,d': '4294967254',
      'flags,c': "42 '*'",
      'ratio,x': '2.5',
      'size,d': '7',
      'list.value + 16,x': '0x11',
      'stock,x': '{"nut": 0x5, "screw": 0x9} (size 2)',
      'packet,s': '"hi"',
      'cursor,s': '"hi"',
      '(void *)label,s': '"label"',
      'label,[3]': '"lab"',
      'prime,[3]': '{2, 3, 5}',
      'prime,[n + 2]x': '{0x2, 0x3, 0x5, 0x7}',
      'prime,[0]': '{}',
      'prime,2': '{2, 3}',
      'prime,n': '{2, 3}',
      'prime,x': '{2, 3, 5}',
      'prime,3,b': '{0b10, 0b11, 0b101}',
      '(flags,x)': '3',
      'flags,s': "error: A value of type `unsigned int' cannot be shown as a string.",
      'flags,[2]': "error: A value of type `unsigned int' is no pointer or array.",
    });
    const { '[3]': last } = await client.children(await client.evaluate('prime,[4]b'));
    assert.deepEqual([last.value, last.evaluateName], ['0b111', 'prime[3]']);
    const changed = await client.ask('setExpression', {
      expression: 'flags,x',
      value: '255',
      frameId: client.frame.id,
    });
    assert.deepEqual([changed.value, (await client.evaluate('x')).result], ['0xff', '3']);
  });

  for (const compiler of ['g++', 'clang++-22'])
    it(`shows what the calls that it steps over return, and names a lambda, with ${compiler}`, async () => {
      const client = await stoppedAt('calls', compiler);
      const returnedAfterNext = async () => {
        await client.go('next');
        const { scopes } = await client.ask('scopes', { frameId: client.frame.id });
        const scope = scopes.find(({ presentationHint }) => presentationHint === 'returnValue');
        const variables = Object.values(scope ? await client.children(scope) : {});
        return Object.fromEntries(variables.map(({ name, value }) => [name, value]));
      };
      assert.deepEqual(await returnedAfterNext(), { '(twice returned)': '26', '(half returned)': '1.5' });
      assert.deepEqual(await returnedAfterNext(), {}, 'void');
      assert.deepEqual(await returnedAfterNext(), {}, 'a long loop');
      assert.deepEqual(await returnedAfterNext(), {}, 'no call');
      assert.deepEqual(await returnedAfterNext(), { '(twice returned)': '42' }, 'through a pointer');
      assert.deepEqual(await returnedAfterNext(), {}, 'a call that is jumped over');
      assert.deepEqual(await returnedAfterNext(), {
        '(greeting returned)': '"a greeting that is too long to be kept inside"',
        '(measure returned)': '45',
      });
      await client.breakAt(SOURCE, 'recursion');
      await client.go('continue');
      await client.breakAt(SOURCE, 'lambda');
      assert.deepEqual(await returnedAfterNext(), { '(fibonacci returned)': '8', '(fibonacci returned, call 2)': '5' });
      await client.go('continue');
      assert.equal(client.frame.name, `lambda at glance.cpp:${lineOf(SOURCE, 'lambda') - 1} in main`);
    });

  it('names a lambda that is inlined', async () => {
    const client = new Client();
    await client.begin('launch', { program: compile(SOURCE, ['-O1']) }, () => client.breakAt(SOURCE, 'lambda'));
    await client.stopped();
    assert.match(client.frame.name, /^lambda at glance.cpp:\d+ in main$/);
  });

  it('gives inline values without running the program or reading a device', async () => {
    const client = await stoppedAt('ready');
    const expressions = ['items[i].qty', 'items[0].restock(1)', 'device->status', 'device->number', 'int', 'items[9]'];
    const { values } = await client.ask('inlineValues', { frameId: client.frame.id, expressions });
    assert.deepEqual(values, { 'items[i].qty': '12', 'device->number': '2' });
  });

  it('finds the expressions in a line of source', () => {
    const hovered = (marked) => {
      const [line, span] = [marked.replace('|', ''), expressionAt(marked.replace('|', ''), marked.indexOf('|'))];
      return span && line.slice(span.start, span.end);
    };
    const hovers = {
      'x = items[i].q|ty + 1;': 'items[i].qty',
      'x = it|ems[i].qty;': 'items',
      'x = items[|i].qty;': 'i',
      'if (m["a]"].next->va|lue)': 'm["a]"].next->value',
      'return(*p).|x;': '(*p).x',
      'n = (int)(*p).|x;': '(*p).x',
      'v.front().|x': 'v.front().x',
      'shop::Size::La|rge': 'shop::Size::Large',
      'for i in lo..h|i {': 'hi',
      'pair.|0': 'pair.0',
      '  .q|ty = 3,': undefined,
      'puts("q|ty");': undefined,
    };
    assert.deepEqual(Object.fromEntries(Object.keys(hovers).map((line) => [line, hovered(line)])), hovers);
    assert.deepEqual(expressionsIn('n += items[i].qty * 2.5f + v.size() + f(n, "s"); // c'), [
      'n',
      'items[i].qty',
      'i',
      'v',
      'f',
    ]);
  });

  it('sends every element where no count is given, or else says that there are more', async () => {
    const client = await stoppedAt('ready');
    const { many, more } = await client.locals();
    assert.deepEqual(Object.keys(await client.children(many)).slice(24_999), ['[24999]', '[raw]']);
    const first = await client.children(more, { filter: 'indexed' });
    assert.deepEqual([Object.keys(first).length, first['[more]'].value], [50_001, '10000 more elements']);
    assert.deepEqual(Object.keys(await client.children(first['[more]'], { start: 9999, count: 5 })), ['[59999]']);
  });
});
