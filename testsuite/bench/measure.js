import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from '../harness/scratch.js';

const folder = scratchFolder();

/** Runs one whole process. Its output goes to a file, so that no reader slows it down. */
export function runOnce({ command, input = '', env, before }) {
  before?.();
  const [inputPath, outputPath, memoryPath] = ['input', 'output', 'memory'].map((name) => join(folder, name));
  writeFileSync(inputPath, input);
  const [stdin, output] = [openSync(inputPath, 'r'), openSync(outputPath, 'w')];
  const begin = performance.now();
  spawnSync('/usr/bin/time', ['-f', '%M', '-o', memoryPath, ...command], {
    stdio: [stdin, output, output],
    env: { ...process.env, ...env },
  });
  const seconds = (performance.now() - begin) / 1000;
  [stdin, output].forEach((descriptor) => closeSync(descriptor));
  const megabytes = Number(readFileSync(memoryPath, 'utf8').trim().split('\n').at(-1)) / 1024;
  return { seconds, megabytes, output: readFileSync(outputPath, 'utf8') };
}

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/**
 * Runs the contenders in turn, round after round, and gives each one's median time and peak memory.
 * `answer` reduces an output to what all must agree on. A contender with `measure` times itself.
 */
export async function compare(contenders, answer, rounds) {
  const results = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, contender] of Object.entries(contenders))
      results[name].push(contender.measure ? await contender.measure() : runOnce(contender));
  }
  const answers = Object.entries(results).flatMap(([name, runs]) =>
    runs.map(({ output }) => ({ name, output, answer: String(answer(output, name) ?? '') })),
  );
  const odd = answers.find((each) => each.answer === '' || each.answer !== answers[0].answer);
  if (odd)
    throw new Error(
      `${odd.name} answered "${odd.answer.slice(0, 300)}", and lode "${answers[0].answer.slice(0, 300)}":\n${odd.output.slice(-2000)}`,
    );
  const summary = (runs) => ({
    seconds: median(runs.map(({ seconds }) => seconds)),
    megabytes: Math.max(...runs.map(({ megabytes }) => megabytes)),
  });
  return Object.fromEntries(Object.entries(results).map(([name, runs]) => [name, summary(runs)]));
}
