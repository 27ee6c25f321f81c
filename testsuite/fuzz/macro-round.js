// The long round of generated macro programs, which `npm run fuzz [-- MINUTES [FIRST SEED]]` starts with.
// It checks five programs for each minute, and at least one.
import { cleanUpTest } from '../harness/scratch.js';
import { checkMacroProgram, MACRO_BUILDS } from './macro-programs.js';

const [minutes = 20, first = Math.floor(Date.now() / 1000)] = process.argv.slice(2).map(Number);
const programs = Math.max(minutes * 5, 1);
let [texts, faults] = [0, 0];
for (let seed = first; seed < first + programs; seed++) {
  try {
    texts += await checkMacroProgram(seed, MACRO_BUILDS[seed % MACRO_BUILDS.length]);
  } catch (error) {
    faults++;
    console.log(`seed ${seed}: ${error.message.slice(0, 2000)}\n`);
  }
  await cleanUpTest();
}
console.log(`${programs} macro programs from seed ${first} on: ${texts} texts agree, ${faults} programs do not.`);
process.exit(faults > 0 ? 1 : 0);
