// Runs `lode ARGUMENTS` and keeps the code that V8 compiled for it, for src/load.ts to start from.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './shell.js';

const { main, maker, script } = (await import(join(root, 'dist/load.cjs'))).default;
process.on('exit', () =>
  writeFileSync(join(root, 'dist/engine.cache'), Buffer.concat([maker, script.createCachedData()])),
);
main();
