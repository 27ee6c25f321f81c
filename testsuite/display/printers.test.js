import assert from 'node:assert/strict';
import { expansionOf } from '../../src/display/contents.ts';
import { formatValue } from '../../src/display/format.ts';
import { collections, containers, expectWhatItPrinted, looking } from '../harness/expectations.js';
import { compile, lineOf } from '../harness/programs.js';
import { showOnRandomMemory } from '../harness/summaries.js';
import { C_COMPILERS, CPP_TOOLCHAINS, I386 } from '../harness/toolchains.js';

describe('values, as the program itself prints them', () => {
  for (const level of ['-O0', '-O2']) {
    for (const compiler of C_COMPILERS)
      it(`C with ${compiler} ${level}`, async () =>
        expectWhatItPrinted(await looking(compile('scalars.c', [level], compiler)), 15));
    it(`C for i386 ${level}`, async () =>
      expectWhatItPrinted(await looking(compile('scalars.c', [level], I386.c)), 13));
    for (const toolchain of CPP_TOOLCHAINS)
      it(`C++ with ${toolchain[0]} ${level}`, async () =>
        expectWhatItPrinted(await looking(containers(toolchain, level)), 50));
  }
  it('C++ for i386', async () => expectWhatItPrinted(await looking(containers(['', I386.cpp, []])), 50));
  it('Rust', async () => expectWhatItPrinted(await looking(collections()), 34));
  it('Rust -O', async () => expectWhatItPrinted(await looking(collections('-O')), 33));

  it("a Rust future's await point and saved locals", async () => {
    const where = `collections.rs:${lineOf('collections.rs', 'await')}`;
    await (
      await looking(collections())
    ).expectValues({
      waiting: `async fetch (awaiting at ${where}) { doubled: 42, __awaitee: Never, id: 21 }`,
      'waiting.doubled': '42',
    });
  });
});

describe('expressions over containers', () => {
  for (const toolchain of CPP_TOOLCHAINS) {
    it(`run no code of the program, with ${toolchain[0]}`, async () => {
      const session = await looking(containers(toolchain));
      session.dbg.thread.inferior.live.runAlone = () => assert.fail('the program ran');
      await session.expectValues({
        'numbers[1] + numbers.size() + ring[2]': '1017',
        'words[0] == "one" && small != large && small < "t" && !words.empty()': 'true',
        'ages["bob"] + names[30].size() + (*found).x + owned->y': '61',
        'chain.back().c': "98 'b'",
        'ages.contains("cy") && view == "view" && wide == "wide text that is long"': 'true',
        'in_map->second + *in_vector + bits[69]': '34',
        'sizeof(words[0]) == sizeof(small)': 'true',
        'numbers[3]': 'error: The index 3 is out of range: the length is 3.',
        'ages["nobody"]': 'error: The map has no such key.',
        '/x points': 'std::array of length 2 = {{x = 0x1, y = 0x2}, {x = 0x3, y = 0x4}}',
        '/r numbers': /_M_start = 0x|__begin_ = 0x/,
      });
    });

    it(`read only the last page of a long container, with ${toolchain[0]}`, async () => {
      const { dbg } = await looking(containers(toolchain));
      const { memory } = dbg.thread;
      const read = memory.read.bind(memory);
      for (const [name, last] of [
        ['million', '999999'],
        ['long_list', '99999'],
        ['big_map', '-99999'],
      ]) {
        let bytes = 0;
        memory.read = (address, size) => ((bytes += size), read(address, size));
        const { contents } = expansionOf(dbg.evaluate(name));
        assert.equal(
          contents.slice(contents.count - 100, contents.count).map(({ value }) => formatValue(value))[99],
          last,
        );
        assert.ok(bytes < 4000, `${name}: ${bytes} bytes`);
      }
    });
  }

  it("follow Rust's rules", async () => {
    await (
      await looking(collections())
    ).expectValues({
      'numbers[2] + slice[0] + ring[0]': '51',
      'numbers.len() + owned.len() + ages.len()': '28',
      'owned == "owned" && borrowed != owned && path == "/tmp/a b"': 'true',
      'ages["n7"]': '7',
      'sorted[59].x': '59',
      'options.0.0 as f64 / 2.0': '2.5',
      'sharer.x + shapes[2].corner.x': '6',
      '300 as u8': '44',
      'length.0 + 250': "error: The result 257 overflows `u8'.",
      'point.scaled(5)': '15',
      'shapes[3]': /out of range/,
    });
  });
});

describe('printers distrust memory', () => {
  it('marks a container that is unconstructed, absurdly long or linked to itself', async () => {
    const session = await looking(containers());
    await session.run(
      'set var numbers._M_impl._M_finish = numbers._M_impl._M_end_of_storage = numbers._M_impl._M_start + 0x10000000000',
      'set var forward._M_impl._M_head._M_next->_M_next = forward._M_impl._M_head._M_next',
      'set var chain._M_impl._M_node._M_size = 1000000000',
      'set var ages._M_t._M_impl._M_header._M_parent->_M_left = ages._M_t._M_impl._M_header._M_parent',
      'set var large._M_dataplus._M_p = 8',
    );
    await session.expectValues({
      numbers: '<invalid: a length of 1099511627776 is not credible>',
      forward: '<invalid: its links form a cycle>',
      chain: '<invalid: its links do not make 1000000000 elements>',
      ages: '<invalid: its links form a cycle>',
      large: '<invalid: its elements would be at 0x8, where there is no memory>',
    });
  });

  it('falls back to the fields of a layout that it does not know', async () => {
    const { dbg } = await looking(containers());
    const point = dbg.evaluate('*found');
    assert.equal(formatValue(point.part({ ...point.bare, name: 'std::vector<int>' })), '{x = 5, y = 6}');
  });

  const PROGRAMS = [
    ...CPP_TOOLCHAINS.map((toolchain) => [toolchain[0], () => containers(toolchain)]),
    ['Rust', collections],
  ];
  for (const [title, program] of PROGRAMS)
    it(`finishes, and never throws, on random memory with ${title}`, async () =>
      showOnRandomMemory(await looking(program()), 150));
});
