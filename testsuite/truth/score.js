import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DEBUGGERS } from './drivers.js';
import { judgeFinishes, judgeLines, judgeSteps, judgeValues, judgeVisits } from './judge.js';
import { kept, linesWithCode, versionOf } from './programs.js';
import { countedLines, observe, readAtAddresses } from './sessions.js';

async function using(name, executable, action) {
  const driver = await DEBUGGERS[name].open(executable);
  try {
    return await action(driver);
  } finally {
    await driver.close();
  }
}

/** A peer does the same each time, so it runs only when its inputs have changed. */
async function ask(name, executable, question, action) {
  const { program, script } = DEBUGGERS[name];
  if (!program) return using(name, executable, action);
  const method = [script, join(import.meta.dirname, 'sessions.js')].map((path) =>
    readFileSync(path, 'utf8').replace(/\W/g, ''),
  );
  const path = await kept(`${name}.json`, [executable, question, method, versionOf(program)], async (output) =>
    writeFileSync(output, JSON.stringify(await using(name, executable, action))),
  );
  return JSON.parse(readFileSync(path, 'utf8'));
}

/** A wrong value is the compiler's if gdb, with its own reading of the debug info, is misled at that address too. */
async function blameValues(executable, values) {
  const wrong = values.filter(({ isRight }) => !isRight);
  const wanted = wrong.map(({ pc, name }) => ({ pc, name }));
  const readings =
    wrong.length > 0 && (await ask('gdb', executable, wanted, (driver) => readAtAddresses(driver, wanted)));
  for (const value of wrong) {
    const read = readings[value.pc].flatMap((each) => each[value.name] ?? []);
    // What a slot holds before it is filled differs from one run to the next.
    value.isStated = read.includes(value.shown) || (read.length > 0 && !read.includes(value.truth));
  }
  return values;
}

/** One debugger's verdicts on one build. `hasNoCode` marks a fault at a line that the compiler left nothing of. */
export async function score(name, program, executable) {
  const question = [[...countedLines(program)], program.functions];
  const seen = await ask(name, executable, question, (driver) => observe(driver, program));
  const values = judgeValues(program, seen);
  const verdicts = { values: name === 'Lode' ? await blameValues(executable, values) : values };
  if (program.isForValues) return verdicts;
  const withCode = await linesWithCode(program, executable);
  const blamed = (list) => list.map((each) => ({ ...each, hasNoCode: !each.isRight && !withCode.has(each.line) }));
  return {
    ...verdicts,
    lines: blamed(judgeLines(program, seen)),
    next: judgeSteps(program, seen, 'next'),
    visits: blamed(judgeVisits(program, seen)),
    step: judgeSteps(program, seen, 'step'),
    finish: judgeFinishes(program, seen),
  };
}
