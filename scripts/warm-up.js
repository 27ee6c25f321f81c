// Runs `lode ARGUMENTS` and keeps the code that V8 compiled for it, for src/load.ts to start from.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './shell.js';

const { codePath, main, maker, script } = (await import(join(root, 'dist/lode.cjs'))).default;
main();
// This comes after Lode's own listeners, so what they run is kept too.
process.on('exit', () => writeFileSync(codePath, Buffer.concat([maker, script.createCachedData()])));
