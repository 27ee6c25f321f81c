// As much of mocha as the guest's tests need. mocha itself takes long to load there.
import { readFileSync } from 'node:fs';
import { mochaHooks } from '../harness/hooks.js';
import { runToolsWith } from '../harness/programs.js';
import { runOnEither } from './tools.js';

/** A test has this much longer than it would have on the host. */
const SLOWNESS = 20;
const HOST_TIMEOUT_MS = 60_000;
let timer;

function timeout(milliseconds) {
  clearTimeout(timer);
  timer = setTimeout(() => failTest(new Error('timed out')), milliseconds * SLOWNESS);
}

const context = { timeout, slow() {} };
const tests = [];
const open = [{ title: '', before: [], beforeEach: [], after: [] }];

Object.assign(globalThis, {
  describe(title, body) {
    open.push({ title, before: [], beforeEach: [], after: [] });
    body.call(context);
    open.pop();
  },
  it: (title, body) =>
    tests.push({ title: [...open.map((each) => each.title), title].join(' ').trim(), body, suites: [...open] }),
  ...Object.fromEntries(
    ['before', 'beforeEach', 'after'].map((name) => [name, (hook) => open.at(-1)[name].push(hook)]),
  ),
});

let failTest = (error) => console.log(error);
for (const event of ['uncaughtException', 'unhandledRejection']) process.on(event, (error) => failTest(error));

/** Resolves to the test's error, if it fails. */
async function failureOf({ body, suites }) {
  const brokenOff = new Promise((_, reject) => (failTest = reject));
  timeout(HOST_TIMEOUT_MS);
  const run = async () => {
    for (const hook of suites.flatMap(({ before, beforeEach }) => [...before.splice(0), ...beforeEach]))
      await hook.call(context);
    await body.call(context);
  };
  const failure = await Promise.race([run(), brokenOff]).then(
    () => undefined,
    (error) => error,
  );
  clearTimeout(timer);
  await mochaHooks.afterEach();
  return failure;
}

async function runAll() {
  const { only = '', leftOut = '^$' } = JSON.parse(readFileSync('/choice.json', 'utf8'));
  const chosen = tests.filter(({ title }) => new RegExp(only).test(title) && !new RegExp(leftOut).test(title));
  let failures = 0;
  for (const test of chosen) {
    const start = performance.now();
    const failure = await failureOf(test);
    console.log(`${failure ? 'FAILED' : 'ok'} ${test.title} (${((performance.now() - start) / 1000).toFixed(1)} s)`);
    if (failure) console.log(String(failure.stack ?? failure).replace(/^/gm, '    '));
    if (failure) failures++;
  }
  for (const hook of [...new Set(chosen.flatMap(({ suites }) => suites))].flatMap(({ after }) => after))
    await hook.call(context);
  console.log(`${chosen.length - failures} passing, ${failures} failing, ${tests.length - chosen.length} left out`);
  process.exit(failures > 0 || chosen.length === 0 ? 1 : 0);
}

runToolsWith(runOnEither);
// By then the bundle has declared its tests.
setImmediate(() => void runAll());
