// Makes iced, the x86 decoder, quick to load. A short session spends more on loading it than on using it.
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { root } from './shell.js';

const MEMORY_FILE = 'iced-memory.bin';
const PAGE_BYTES = 65_536;
/** Rust's stack comes first in the memory, and holds nothing between calls. */
const STACK_BYTES = 2 ** 20;

const RESTORE_MEMORY = `
{
  const fs = require('fs');
  const file = fs.openSync(require('path').join(__dirname, '${MEMORY_FILE}'));
  wasm.memory.grow((${STACK_BYTES} + fs.fstatSync(file).size - wasm.memory.buffer.byteLength) / ${PAGE_BYTES});
  fs.readSync(file, new Uint8Array(wasm.memory.buffer, ${STACK_BYTES}));
  fs.closeSync(file);
}`;

/** Most of its script is two tables of names. Lode does not use `Code`, and V8 reads JSON sooner than a literal. */
export const quickerIced = {
  name: 'quicker-iced',
  setup(bundler) {
    const asJson = (literal) => JSON.stringify(literal.replace(/(\w+):/g, '"$1":').replace(/, }$/, '}'));
    bundler.onLoad({ filter: /iced_x86\.js$/ }, ({ path }) => ({
      contents:
        readFileSync(path, 'utf8')
          .replace(/^module\.exports\.Code = .*/m, '')
          .replace(
            /(?<=^module\.exports\.Mnemonic = )Object\.freeze\((.*)\)/m,
            (_, table) => `JSON.parse(${asJson(table)})`,
          ) + RESTORE_MEMORY,
    }));
  },
};

/** The first decoder builds its tables, which takes 10 ms. The memory after that is kept, and read back at each load. */
export function writeIcedFiles(dist) {
  const iced = createRequire(import.meta.url)('iced-x86');
  new iced.Decoder(64, new Uint8Array(1), iced.DecoderOptions.None).free();
  writeFileSync(join(dist, MEMORY_FILE), new Uint8Array(iced['__wasm'].memory.buffer, STACK_BYTES));
  copyFileSync(join(root, 'node_modules/iced-x86/iced_x86_bg.wasm'), join(dist, 'iced_x86_bg.wasm'));
}
