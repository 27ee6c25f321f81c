// The long round of generated conditions, a part of `npm run fuzz [-- MINUTES [FIRST SEED]]`.
// It checks 100 conditions for each minute, in the program and in gdbserver by turns.
import { BUILDS, checkConditions, locally, through } from '../expressions/formulas/round.js';
import { cleanUpTest } from '../harness/scratch.js';

const [PER_MINUTE, PER_PROGRAM] = [100, 100];
const STARTS = [locally, through('gdbserver')];

const [minutes = 20, first = Math.floor(Date.now() / 1000)] = process.argv.slice(2).map(Number);
const total = { compiled: 0, refused: 0, falseHits: 0, needlessStops: 0 };
let seed = first;
do {
  const start = STARTS[Math.floor(seed / BUILDS.length) % STARTS.length];
  const result = await checkConditions(start, BUILDS[seed % BUILDS.length], seed, PER_PROGRAM);
  for (const [name, count] of Object.entries({ ...result, refused: result.refused.length })) total[name] += count;
  await cleanUpTest();
  seed++;
} while (total.compiled + total.refused < minutes * PER_MINUTE);
console.log(
  `From seed ${first} on, ${total.compiled} compiled conditions stopped as in Lode, and ${total.refused} stayed with it.`,
  `Of their ${total.falseHits} false hits, ${total.needlessStops} came to Lode.`,
);
process.exit(0);
