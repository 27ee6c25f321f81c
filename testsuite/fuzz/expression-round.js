// The long round of generated C and C++ expressions, a part of `npm run fuzz [-- MINUTES [FIRST SEED]]`.
// It checks 1,000 expressions for each minute, and at least one program.
import { BUILDS, checkProgram } from '../expressions/oracle/check.js';
import { cleanUpTest } from '../harness/scratch.js';

const [PER_MINUTE, PER_PROGRAM, MOST_REFUSED] = [1000, 500, 0.02];

const [minutes = 20, first = Math.floor(Date.now() / 1000)] = process.argv.slice(2).map(Number);
let [seed, tried, refused, wrong] = [first, 0, 0, 0];
do {
  const result = await checkProgram(seed, BUILDS[seed % BUILDS.length], PER_PROGRAM);
  for (const line of result.refused) console.log(`refused: ${line}`);
  for (const line of result.wrong) console.log(`WRONG: ${line}`);
  tried += result.tried;
  refused += result.refused.length;
  wrong += result.wrong.length;
  await cleanUpTest();
  seed++;
} while (tried < minutes * PER_MINUTE);
console.log(
  `${tried} expressions in ${seed - first} programs from seed ${first} on: ${wrong} wrong, ${refused} refused.`,
);
process.exit(wrong > 0 || refused > tried * MOST_REFUSED ? 1 : 0);
