// Scores Lode, gdb and lldb against the truth. docs/optimised-code.md gives the method.
// Words choose among the debuggers, compilers, levels and programs; a path adds a program; --faults lists what was wrong.
import '../harness/hooks.js';
import { resolve } from 'node:path';
import { DEBUGGERS } from './drivers.js';
import { build, COMPILERS, csmithSources, LEVELS, programFrom, realisticSources } from './programs.js';
import { score } from './score.js';

const words = process.argv.slice(2).filter((word) => word !== '--faults');
const listsFaults = process.argv.includes('--faults');
const unused = new Set(words);

function chosen(all, nameOf = (each) => each) {
  const fits = (each, word) => nameOf(each).replace(/ /g, '').startsWith(word);
  const some = all.filter((each) => words.some((word) => fits(each, word)));
  for (const word of words) if (all.some((each) => fits(each, word))) unused.delete(word);
  return some.length > 0 ? some : all;
}

const given = words.filter((word) => word.includes('/'));
for (const path of given) unused.delete(path);
const sources = chosen(
  given.length > 0 ? given.map((path) => resolve(path)) : [...realisticSources(), ...(await csmithSources())],
  (path) => path.split('/').at(-1),
);
const [debuggers, compilers, levels] = [Object.keys(DEBUGGERS), Object.keys(COMPILERS), LEVELS].map((all) =>
  chosen(all),
);
if (unused.size > 0)
  throw new Error(`No debugger, compiler, level or program begins with ${[...unused].join(' or ')}.`);

const share = (list, test, digits) =>
  list.length === 0 ? '-' : ((100 * list.filter(test).length) / list.length).toFixed(digits);
const right = (list) => share(list, ({ isRight }) => isRight, 0);
const wrong = (list) => share(list, ({ isRight }) => !isRight, 1);
const count = (test) => (list) => list.filter((each) => !each.isRight && test(each)).length;
const LODE_ONLY = true;
const ROWS = [
  ['Lines whose breakpoint is right, %', 'lines', right],
  ['… lines that have no code, %', 'lines', (list) => share(list, ({ hasNoCode }) => hasNoCode, 0), LODE_ONLY],
  ['Stops of `next` that are wrong, %', 'next', wrong],
  ['Statements that `next` stops at, %', 'visits', right],
  ['Stops of `step` that are wrong, %', 'step', wrong],
  ['Ends of `finish` that are wrong, %', 'finish', wrong],
  ['Values shown', 'values', (list) => list.length],
  ['Values that are wrong', 'values', count(() => true)],
  ['… that gdb does not read there too', 'values', count(({ isStated }) => !isStated), LODE_ONLY],
];

const programs = [];
for (const source of sources) programs.push(await programFrom(source, source.includes('/csmith-')));
const statements = programs.filter(({ isForValues }) => !isForValues).flatMap((each) => Object.keys(each.statements));
console.log(`${statements.length} statements. Each cell is ${debuggers.join(' / ')}.`);

for (const level of levels) {
  const columns = [];
  for (const compiler of compilers) {
    const verdicts = Object.fromEntries(debuggers.map((name) => [name, []]));
    for (const program of programs) {
      const executable = await build(program, compiler, level);
      for (const name of executable ? debuggers : []) {
        const scored = await score(name, program, executable);
        verdicts[name].push(scored);
        if (listsFaults) printFaults(`${name} ${compiler} ${level} ${program.name}`, executable, scored);
      }
    }
    columns.push(verdicts);
  }
  console.log(`\n| ${level} | ${compilers.join(' | ')} |\n|${' --- |'.repeat(compilers.length + 1)}`);
  for (const [title, key, summarise, isLodeOnly] of ROWS) {
    const names = debuggers.filter((name) => !isLodeOnly || name === 'Lode');
    const cell = (verdicts) =>
      names.map((name) => summarise(verdicts[name].flatMap((each) => each[key] ?? []))).join(' / ');
    console.log(`| ${title} | ${columns.map(cell).join(' | ')} |`);
  }
}

function printFaults(title, executable, scored) {
  console.log(`# ${title} ${executable}`);
  for (const [kind, list] of Object.entries(scored)) {
    const faults = list.filter(({ isRight, hasNoCode }) => !isRight && !hasNoCode);
    for (const text of new Set(
      faults.map(({ line, why, isStated }) => `${kind} ${line}: ${why}${isStated ? ', as gdb reads too' : ''}`),
    ))
      console.log(`  ${text}`);
  }
}
