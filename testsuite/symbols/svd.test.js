import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { LodeError } from '../../src/support/errors.ts';
import { readSvdFile } from '../../src/symbols/svd/svd-file.ts';
import { fixture } from '../harness/programs.js';
import { seeded } from '../harness/random.js';
import { scratchFile } from '../harness/scratch.js';

const TEXT = readFileSync(fixture('firmware/board.svd'), 'utf8');
const lineWith = (text, part) => text.slice(0, text.indexOf(part)).split('\n').length;

function read(contents, warnings = []) {
  return readSvdFile(scratchFile('chip.svd', contents), (message) => warnings.push(message));
}

function addresses(parts, base = 0n, prefix = '') {
  return parts.flatMap(({ name, offset, size, parts: inner }) =>
    inner
      ? addresses(inner, base + offset, `${prefix}${name}.`)
      : `${prefix}${name} ${(base + offset).toString(16)} ${size}`,
  );
}

describe('an SVD file', () => {
  it('has its arrays, clusters and derived peripherals laid out', () => {
    assert.deepEqual(
      addresses(read(TEXT).peripherals).filter((row) => row.startsWith('DMA2')),
      [
        'DMA2.CHANNEL0.COUNT_A 40051108 2',
        'DMA2.CHANNEL0.COUNT_B 4005110c 2',
        'DMA2.CHANNEL1.COUNT_A 40051128 2',
        'DMA2.CHANNEL1.COUNT_B 4005112c 2',
      ],
    );
  });

  it('reads the same however it was saved', () => {
    const forms = [
      TEXT.replaceAll('\n', '\r\n'),
      `\ufeff${TEXT}`,
      `\n\n${TEXT}`,
      Buffer.from(`\ufeff${TEXT}`, 'utf16le'),
      TEXT.replace('0x4000C000', '\n 0X4000c000 ').replace('<size>32', '<size>0x20'),
    ];
    for (const form of forms) assert.deepEqual(read(form), read(TEXT));
  });

  const DAMAGES = [
    ['<addressOffset>0x8</addressOffset>', '<addressOffset>8h</addressOffset>', /holds "8h", which is not a number/],
    ['<name>STATUS</name>', '<name>STATUS</nome>', /not well-formed XML: Expected closing tag 'name'/],
    [
      '<peripheral derivedFrom="DMA1">',
      '<peripheral derivedFrom="DMA0">',
      /derived from DMA0, which the file does not/,
    ],
    ['[15:8]', '15..8', /holds "15\.\.8", and not \[HIGH:LOW\]/],
    ['<addressOffset>0xC</addressOffset>', '<!-- -->', /the register SEND has no <addressOffset>/],
    ['<dimIndex>A-B', '<dimIndex>A-A', /names fewer than 2 copies/],
    ['<access>write-only', '<access>secret', /"secret" is not a kind of access/],
  ];
  for (const [sound, damaged, problem] of DAMAGES)
    it(`gives the line of ${damaged}`, () => {
      const text = TEXT.replace(sound, damaged);
      const place = new RegExp(`chip\\.svd:${lineWith(text, damaged)}: .*${problem.source}`);
      assert.throws(() => read(text), place);
    });

  it('is refused if it is cut short, empty, circular or something else', () => {
    const cut = TEXT.slice(0, TEXT.indexOf('<name>CLOCK'));
    assert.throws(
      () => read(cut),
      new RegExp(`:${cut.trimEnd().split('\n').length}: .*ends before its elements are closed`),
    );
    assert.throws(() => read(''), /chip\.svd:1: /);
    assert.throws(() => read('<html></html>'), /chip\.svd:1: an SVD file holds a <device>, and this one a <html>/);
    assert.throws(
      () => read(TEXT.replace(/<peripheral>(?=\s*<name>DMA1)/, '<peripheral derivedFrom="DMA2">')),
      /derived from itself/,
    );
  });

  it('loses only a field that lies outside its register, and says so', () => {
    const warnings = [];
    const uart = read(TEXT.replace('[15:8]', '[35:8]'), warnings).peripherals.at(-1);
    assert.deepEqual(
      uart.parts.find(({ name }) => name === 'CONTROL').fields.map(({ name }) => name),
      ['ENABLE', 'PARITY'],
    );
    assert.match(warnings.join(), new RegExp(`:${lineWith(TEXT, '[15:8]')}: the field DIVIDER does not lie within`));
  });

  it('gives nothing but a located error, whatever is changed in it', () => {
    const words = TEXT.split(/(?<=>)|(?=<)/);
    const change = fc.tuple(
      fc.nat(words.length - 1),
      fc.constantFrom('', '0', '-1', '0xffffffffffffffffff', '%s', '<', ...words),
    );
    const property = (changes) => {
      try {
        read(changes.reduce((all, [index, word]) => all.with(index, word), words).join(''));
      } catch (error) {
        assert.ok(error instanceof LodeError && /chip\.svd:\d+: /.test(error.message), error.stack);
      }
    };
    fc.assert(fc.property(fc.array(change, { minLength: 1, maxLength: 2 }), property), seeded(400));
  });
});
