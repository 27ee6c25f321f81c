import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { lode, startLode } from '../harness/command-line.js';
import { buildForms } from '../harness/forms.js';
import { compile, fixture, LIBC, PYTHON, tool } from '../harness/programs.js';
import { scratchFile, scratchFolder } from '../harness/scratch.js';

function inspect(file, word, ...flags) {
  const { stdout, stderr, status } = lode(['inspect', file, '--show', word, '--json', ...flags]);
  assert.deepEqual([stderr, status], ['', 0]);
  const data = JSON.parse(stdout);
  return data[word] ?? data;
}

const hex = (value) => `0x${BigInt(value).toString(16)}`;
const rowsOf = (text, pattern) => [...text.matchAll(pattern)].map((match) => match.slice(1));
const readobj = (file, ...flags) => JSON.parse(tool('llvm-readobj-22', ['--elf-output-style=JSON', ...flags, file]))[0];

const COMPILERS = [
  'gcc',
  'clang-22',
  'i686-linux-gnu-gcc',
  'aarch64-linux-gnu-gcc',
  'riscv64-linux-gnu-gcc',
  's390x-linux-gnu-gcc',
  'arm-none-eabi-gcc',
];

for (const compiler of COMPILERS) {
  const isBare = compiler.startsWith('arm');
  const kinds = {
    'a library': ['-shared', '-fPIC', ...(isBare ? ['-nostdlib'] : [])],
    'an object file': ['-c', '-ffunction-sections'],
    ...(isBare ? {} : { 'a program': [] }),
  };
  for (const [kind, flags] of Object.entries(kinds)) {
    describe(`lode inspect, on ${kind} from ${compiler}`, () => {
      let file, parts;
      before(() => {
        file = compile(
          'portable.c',
          [
            '-O2',
            '-include',
            fixture('globals.c'),
            ...(isBare ? [] : ['-DHOSTED', '-fasynchronous-unwind-tables']),
            ...flags,
          ],
          compiler,
        );
        parts = inspect(file, 'all');
      });

      it('has the header, sections, segments and symbols of llvm-readobj, and the notes and dynamic section of readelf', () => {
        const { ElfHeader, Sections, ProgramHeaders, Symbols, DynamicSymbols } = readobj(
          file,
          '-h',
          '-S',
          '-l',
          '-s',
          '--dyn-syms',
        );
        assert.deepEqual([parts.header.entry, parts.header.flags], [hex(ElfHeader.Entry), hex(ElfHeader.Flags.Value)]);
        assert.deepEqual(
          parts.sections.map(({ name, addr, off, size, info, align }) => [name, addr, off, size, info, align]),
          Sections.map(({ Section: each }) => [
            each.Name.Name,
            hex(each.Address),
            hex(each.Offset),
            each.Size,
            each.Info,
            each.AddressAlignment,
          ]),
        );
        const listing = tool('readelf', ['-SW', file]);
        for (const { name, type, flags: letters } of parts.sections
          .slice(1)
          .filter((each) => !each.type.startsWith('LLVM')))
          assert.match(listing, new RegExp(`\\] ${name} +${type} .* \\w\\w +${letters} +\\d+ +\\d+ +\\d+$`, 'm'));
        assert.deepEqual(
          parts.segments.map(({ off, addr, fileSize, memorySize }) => [off, addr, fileSize, memorySize]),
          ProgramHeaders.map(({ ProgramHeader: each }) => [
            hex(each.Offset),
            hex(each.VirtualAddress),
            each.FileSize,
            each.MemSize,
          ]),
        );
        assert.deepEqual(
          parts.symbols.map(({ name, value, size, binding }) => [name.split('@')[0], value, size, binding]),
          [...DynamicSymbols, ...Symbols].map(({ Symbol: each }) => [
            each.Name.Name.split('@')[0],
            hex(each.Value),
            each.Size,
            each.Binding.Name.toUpperCase(),
          ]),
        );
        assert.deepEqual(
          parts.notes.map(({ type }) => [type]),
          rowsOf(tool('readelf', ['-nW', file]), /\t(NT_\w+)/g),
        );
        const dynamic = tool('readelf', ['-dW', file]);
        assert.deepEqual(
          parts.dynamic.map(({ tag }) => [tag]),
          rowsOf(dynamic, /^ 0x\w+ \((\w+)\)/gm),
        );
        assert.deepEqual(
          parts.dynamic.filter(({ tag }) => tag === 'NEEDED').map(({ value }) => [value]),
          rowsOf(dynamic, /library: \[(.*)\]/g),
        );
      });

      it('has the PLT of objdump and the attributes of readelf', () => {
        const objdump = compiler.includes('-gcc') ? compiler.replace(/gcc$/, 'objdump') : 'objdump';
        const entries = rowsOf(tool(objdump, ['-d', file]), /^(\w+) <(\w+@plt)>:/gm).map(([address, name]) => [
          hex(`0x${address}`),
          name,
        ]);
        // objdump takes aarch64's trampoline for thread-local variables for an entry.
        assert.deepEqual(
          parts.plt.map(({ address, name }) => [address, name]),
          entries.filter(([, name]) => name !== 'per_thread@plt'),
        );
        const attributes = parts.attributes.flatMap((each) => each.attributes);
        const theirs = rowsOf(tool('readelf', ['-A', file]), /^ +(Tag_\w+): (?:"(.*)")?/gm).filter(
          ([name]) => !name.includes('S390'),
        );
        assert.deepEqual(
          attributes.map(({ name, value }) => [name, typeof value === 'string' ? value : undefined]),
          theirs,
        );
      });

      it('has the units, entries and lines of llvm-dwarfdump', () => {
        const dump = tool('llvm-dwarfdump-22', ['--debug-info', '--show-form', file]);
        assert.deepEqual(
          parts.units.map(({ offset, version }) => [offset, version]),
          rowsOf(dump, /^(0x\w+): Compile Unit.* version = (\w+)/gm).map(([offset, version]) => [
            hex(offset),
            Number(version),
          ]),
        );
        const theirs = dump.split(/^(?=0x\w+: +(?:DW_TAG|NULL))/m).filter((text) => /^\S+ +DW_TAG/.test(text));
        assert.equal(parts.entries.length, theirs.length);
        for (const [index, { offset, tag, attributes }] of parts.entries.entries()) {
          const [[theirOffset, theirTag]] = rowsOf(theirs[index], /^(\w+): +(\w+)/g);
          const values = rowsOf(theirs[index], /^ +(DW_AT_\w+) \[(\w+)\]\t\((.*(?:\n +\[0x.*)*)/gm);
          assert.deepEqual(
            [offset, tag, attributes.map(({ name, form }) => [name, form])],
            [hex(theirOffset), theirTag, values.map((row) => row.slice(0, 2))],
          );
          for (const [at, { name, value }] of attributes.entries()) {
            const text = values[at][2].replace(/0x0+(?=\w)/g, '0x');
            const facts = (each) =>
              each.match(/DW_OP_\w+|\[0x\w+, 0x\w+\)/g)?.filter((word) => !/^\[(\w+), \1\)/.test(word)) ?? [];
            if (name === 'DW_AT_high_pc')
              assert.equal(
                BigInt(value) - (values[at][1].includes('addr') ? 0n : BigInt(attributes[at - 1].value)),
                BigInt(text.slice(0, -1)),
              );
            if (/_(name|producer|low_pc|decl_line|language)$/.test(name))
              assert.ok(text.includes(String(value)), `${offset} ${name}: ${value} is not ${text}`);
            if (/_(location|ranges)$/.test(name))
              assert.deepEqual(facts(String(value)), facts(text), `${offset} ${name}`);
          }
        }
        const lines = rowsOf(tool('llvm-dwarfdump-22', ['--debug-line', file]), /^(0x\w{16}) +(\d+) +(\d+)(.*)/gm);
        assert.ok(lines.length > 20);
        assert.deepEqual(
          parts.lines
            .flatMap(({ rows }) => rows)
            .map(({ address, line, column, flags: words }) =>
              line === undefined ? [address] : [address, line, column, words.includes('is_stmt')],
            ),
          lines.map(([address, line, column, rest]) =>
            rest.includes('end_sequence')
              ? [hex(address)]
              : [hex(address), Number(line), Number(column), rest.includes('is_stmt')],
          ),
        );
      });

      it('has the call frame rows of readelf, and the globals of the symbol table', () => {
        const fdes = tool('readelf', ['--debug-dump=frames-interp', file])
          .split('\n\n')
          .filter((text) => / FDE /.test(text));
        assert.ok(fdes.length > 1 && fdes.length === parts.cfi.length);
        const offsetOf = (text) => /[+-]\d+$/.exec(text)?.[0];
        for (const [index, { start, end, rows }] of parts.cfi.entries()) {
          const [[low, high]] = rowsOf(fdes[index], /pc=(\w+)\.\.(\w+)/g).map((pair) =>
            pair.map((each) => BigInt(`0x${each}`)),
          );
          assert.equal(BigInt(end) - BigInt(start), high - low);
          if (kind !== 'an object file') assert.equal(start, hex(low));
          const theirs = new Map(
            rowsOf(fdes[index], /^(\w{8,16}) ([a-z]\S*) (.*)/gm).map(([address, cfa, rest]) => [
              BigInt(`0x${address}`) - low,
              [offsetOf(cfa), rest.match(/(?<=c)[+-]\d+/g)?.sort()],
            ]),
          );
          const ours = new Map(
            rows.map(({ address, cfa, registers }) => [
              BigInt(address) - BigInt(start),
              [offsetOf(cfa), registers.match(/(?<=\[cfa)[+-]\d+/g)?.sort()],
            ]),
          );
          if (theirs.size > 0) assert.deepEqual(ours, theirs);
        }
        assert.ok(parts.globals.length > 4);
        for (const { name, address, size } of parts.globals.filter(({ threadLocal }) => !threadLocal))
          assert.ok(
            parts.symbols.some((symbol) => symbol.name === name && symbol.value === address && symbol.size === size),
            name,
          );
      });
    });
  }
}

describe('lode inspect', () => {
  const library = (...flags) => compile('globals.c', ['-shared', '-fPIC', ...flags]);
  const TYPES = {
    origin: 'spot_t',
    grid: 'int [2][3]',
    shade: 'volatile enum tint',
    handle: 'struct opaque *',
    hook: 'int (*)(int, ...)',
  };

  it('shows inlined calls before and after their fix-ups, in an object file too', () => {
    for (const flags of [[], ['-c']]) {
      const ranges = inspect(compile('ledger.c', ['-O2', ...flags]), 'inlines');
      assert.deepEqual(
        ranges.map(({ name, fixUp }) => [name, fixUp]),
        ['truncated', 'empty', undefined, 'truncated', undefined].map((fixUp) => ['account', fixUp]),
      );
      for (const { before, after, fixUp } of ranges) assert.equal(before === after, !fixUp);
    }
  });

  it('shows SFrame as readelf does, and in an object file as its CFI has it', () => {
    const program = compile('ledger.c', ['-O2', '-Wa,--gsframe']);
    const rows = (functions) =>
      functions
        .filter(({ repeatSize }) => !repeatSize)
        .flatMap((each) => each.rows.map(({ address, cfa }) => [address, cfa.replace('rsp', 'sp')]));
    assert.deepEqual(
      rows(inspect(program, 'sframe')),
      rowsOf(tool('readelf', ['--sframe', program]), /^ +0+([1-9]\w{3}) +(\S+)/gm).map(([address, cfa]) => [
        `0x${address}`,
        cfa,
      ]),
    );
    const { sframe, cfi } = inspect(compile('ledger.c', ['-O2', '-Wa,--gsframe', '-c']), 'sframe,cfi');
    assert.deepEqual(rows(sframe), rows(cfi));
  });

  it("shows each global's type and members", () => {
    const globals = Object.fromEntries(inspect(library(), 'globals').map((each) => [each.name, each]));
    assert.deepEqual(Object.fromEntries(Object.values(globals).map(({ name, type }) => [name, type])), {
      ...TYPES,
      per_thread: 'long',
    });
    assert.deepEqual(
      globals.origin.members.map(({ name, offset, bitOffset }) => [name, offset, bitOffset]),
      [
        ['x', 0, undefined],
        ['flag', 4, 0],
        ['small', 4, 3],
        ['name', 8, undefined],
        ['whole', 16, undefined],
        ['part', 16, undefined],
      ],
    );
    assert.ok(globals.per_thread.threadLocal);
  });

  it('shows CTF as objdump does: of an object, a library, another byte order and an archive', () => {
    const other = scratchFile('other.c', 'struct spot { char z; } elsewhere;');
    const many = scratchFile(
      'many.c',
      Array.from({ length: 500 }, (_, index) => `struct s${index} { int a${index}; } v${index};`).join(''),
    );
    const files = [
      compile('globals.c', ['-c', '-gctf']),
      library('-gctf'),
      library('-gctf', other),
      library('-gctf', many),
      compile('globals.c', ['-c', '-gctf'], 's390x-linux-gnu-gcc'),
    ];
    for (const file of files) {
      const dictionaries = inspect(file, 'ctf');
      const dump = tool(file === files.at(-1) ? 's390x-linux-gnu-objdump' : 'objdump', ['--ctf', file]);
      assert.deepEqual(
        dictionaries.flatMap(({ types }) => types.map(({ id }) => [hex(id)])),
        rowsOf(dump, /^ {4}\[?(0x\w+): \(kind/gm),
      );
      const symbols = dictionaries.flatMap((each) => each.symbols);
      assert.deepEqual(
        new Set(symbols.map(({ name, id }) => `${name} ${hex(id)}`)),
        new Set(rowsOf(dump, /^ {4}(\w+) -> (0x\w+)/gm).map((row) => row.join(' '))),
      );
      for (const [name, type] of Object.entries(TYPES))
        assert.equal(symbols.find((each) => each.name === name).type, type);
      const point = dictionaries.flatMap(({ types }) => types).find(({ members }) => members?.length === 5);
      assert.deepEqual(
        point.members.map(({ bitOffset, bitSize }) => [bitOffset, bitSize]),
        [
          [0, undefined],
          [32, 3],
          [35, 5],
          [64, undefined],
          [128, undefined],
        ],
      );
    }
  });

  it('shows version 2 attributes as llvm-readobj does', () => {
    const file = compile('attributes.s', ['--target=aarch64-linux-gnu', '-c'], 'clang-22');
    const subsections = inspect(file, 'attributes');
    assert.deepEqual(
      subsections.map(({ subsection, comprehension }) => [subsection, comprehension]),
      rowsOf(tool('llvm-readobj-22', ['--arch-specific', file]), /VendorName: (\w+) Optionality: (\w+)/g),
    );
    assert.deepEqual(
      subsections.map(({ values, scope, attributes }) => [values, scope, attributes]),
      [
        ['number', 'public', [{ tag: 1, name: 'Tag_Feature_PAC', value: 1 }]],
        ['string', 'private', [{ tag: 7, name: 'Tag_0x7', value: 'seven' }]],
      ],
    );
  });

  it('follows a skeleton to its .dwo, and reads one by itself', () => {
    const { program, folder } = buildForms('gcc', ['-gsplit-dwarf', '-O2']);
    assert.deepEqual(
      inspect(program, 'units').map(({ type }) => type),
      ['skeleton', 'split_compile', 'skeleton', 'split_compile'],
    );
    assert.doesNotMatch(JSON.stringify(inspect(join(folder, 'forms.dwo'), 'all')), /<error/);
  });

  it('keeps columns aligned with long names, wide characters, controls and 66,000 sections', () => {
    const names = [
      `.${'long'.repeat(60)}`,
      '.日本語',
      '.e\u0301',
      '.\x1b[31m',
      ...Array.from({ length: 66_000 }, (_, index) => `.s${index}`),
    ];
    const file = compile(
      scratchFile('many.s', `${names.map((name) => `.section "${name}", "a"\n`).join('')}last: .byte 0\n`),
      ['-c', '-g0'],
    );
    const [heading, ...rows] = lode(['inspect', file, '--show', 'sections', '--columns', 'name,type,number'])
      .stdout.trimEnd()
      .split('\n');
    assert.deepEqual(heading.split(/ +/), ['name', 'type', 'number']);
    const cells = (row) =>
      row
        .replace(/[日本語]/g, '  ')
        .replace('\u0301', '')
        .search(/ [A-Z]/) + 1;
    assert.deepEqual(new Set(rows.map(cells)), new Set([heading.indexOf('type')]));
    assert.ok(rows.some((row) => row.startsWith(names[0])) && rows.some((row) => row.startsWith('.\\033[31m')));
    const { section } = inspect(file, 'symbols').find(({ name }) => name === 'last');
    assert.match(rows[section], /^\.s65999 /);
  });

  it('refuses unknown words and columns, and lists the words', () => {
    const refusal = (...flags) => {
      const { status, stdout, stderr } = lode(['inspect', LIBC, ...flags]);
      assert.deepEqual([status, stdout], [2, '']);
      return stderr;
    };
    assert.match(refusal('--show', 'header,section'), /"section"[^]*\nsframe /);
    assert.match(refusal('--show', 'constructor'), /"constructor"/);
    assert.match(refusal('--show', 'sections', '--columns', 'name,siz'), /"siz".*number, name/);
    assert.match(refusal('--show', 'sections', '--columns', 'name,name'), /"name" is named twice/);
    assert.match(lode(['inspect', '--show', 'help']).stdout, /^header [^]*^ctf /m);
    assert.deepEqual(Object.keys(inspect(LIBC, ' plt,,header')), ['plt', 'header']);
  });

  it('hides names from flags and from a file of 100,000', () => {
    const list = join(scratchFolder(), 'names');
    writeFileSync(
      list,
      `\ufeffgrid\r\n${Array.from({ length: 100_000 }, (_, index) => `name${index % 70_000}`).join('\r\n')}\r\nhook`,
    );
    const { symbols, globals } = inspect(
      library(),
      'symbols,globals',
      '--exclude-symbols',
      'origin,shade',
      '--exclude-symbols',
      'scaled',
      '--exclude-symbols-file',
      list,
    );
    assert.deepEqual(
      globals.map(({ name }) => name),
      ['handle', 'per_thread'],
    );
    assert.deepEqual(
      symbols.filter(({ name }) => /^(grid|hook|origin|scaled|handle)$/.test(name)).map(({ name }) => name),
      ['handle', 'handle'],
    );
  });

  it('streams, and ends quietly when its reader has gone', async () => {
    const run = startLode(['inspect', PYTHON, '--show', 'entries']);
    await run.output.until(/DW_TAG_compile_unit/);
    run.stdout.destroy();
    assert.equal(await run.ended, 0);
    assert.doesNotMatch(run.output.text, /EPIPE/);
  });

  it('says what is wrong with a file that is not ELF', () => {
    const { status, stderr } = lode(['inspect', fixture('globals.c'), '--show', 'all']);
    assert.deepEqual([status, /is not an ELF file/.test(stderr)], [1, true]);
  });
});
