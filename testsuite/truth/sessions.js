// What every debugger is asked to do with a build. Nothing is judged here.
import { basename } from 'node:path';

/** Lines that run more often are left out, since each stop costs a peer milliseconds. */
const MAX_HITS = 16;
const MAX_STOPS = { next: 40, step: 12, finish: 1 };
/** A walk that has lost its function for this many stops is over. */
const MAX_STRAYS = 3;

/** The true runs of each line that gets a breakpoint. */
export function countedLines({ statements, events }) {
  const runs = new Map(Object.values(statements).flatMap(({ line, isCounted }) => (isCounted ? [[line, []]] : [])));
  for (const event of events) runs.get(event.line)?.push(event);
  return new Map([...runs].filter(([, { length }]) => length > 0 && length <= MAX_HITS));
}

export function isWithin({ name }, { first, last }, { file, line }) {
  return basename(file) === name && first <= line && line <= last;
}

/** Each line's stops. Breakpoints that share an address take turns, so that each behaves as it would alone. */
async function breakOnLines(driver, program) {
  const runs = countedLines(program);
  const stops = {};
  const rounds = [];
  for (const line of runs.keys()) {
    const { id, addresses } = await driver.add(`${program.name}:${line}`);
    stops[line] = [];
    if (id === undefined) continue;
    await driver.enable([id], false);
    let round = rounds.find(({ taken }) => !addresses.some((address) => taken.has(address)));
    if (!round) rounds.push((round = { lines: new Map(), taken: new Set() }));
    round.lines.set(id, line);
    for (const address of addresses) round.taken.add(address);
  }
  for (const { lines } of rounds) {
    await driver.enable([...lines.keys()], true);
    for (let stop = await driver.go('run'); stop; stop = await driver.go('continue')) {
      for (const id of stop.hits.filter((each) => lines.has(each))) {
        const line = lines.get(id);
        const run = runs.get(line)[stops[line].length];
        stops[line].push({ ...stop, values: run && (await driver.values(Object.keys(run.values))) });
        if (!run) await driver.enable([id], false);
      }
    }
    for (const id of lines.keys()) await driver.remove(id);
  }
  return stops;
}

/** Repeats a command from a stop in a function until the function is left. `step` comes back out of other files. */
async function walk(driver, program, func, start, command) {
  const stops = [start];
  for (let strays = 0, left = MAX_STOPS[command]; left > 0 && strays < MAX_STRAYS; left--) {
    const isAbroad = command === 'step' && basename(stops.at(-1).file) !== program.name;
    const stop = await driver.go(isAbroad ? 'finish' : command);
    if (!stop) return { stops, hasLeft: true, hasExited: true };
    stops.push({ ...stop, isAfterFinish: isAbroad });
    if (stop.depth < start.depth) return { stops, hasLeft: true };
    strays = command !== 'next' || isWithin(program, func, stop) ? 0 : strays + 1;
  }
  return { stops, hasLeft: false };
}

/** One walk from the start of each function. A call that a walk runs over waits for the next run. */
async function walkFunctions(driver, program, command) {
  const waiting = new Map();
  for (const func of program.functions) {
    const opening = program.calls.find((call) => call.func === func.first)?.lines[0];
    const isWanted = opening && !(command === 'finish' && (func.isCallback || func.suspends || func.name === 'main'));
    const { id } = isWanted ? await driver.add(`${program.name}:${opening}`) : {};
    if (id !== undefined) waiting.set(id, func);
  }
  const walks = {};
  for (let before = Infinity; waiting.size > 0 && waiting.size < before;) {
    before = waiting.size;
    for (let stop = await driver.go('run'); stop; stop = await driver.go('continue')) {
      const id = stop.hits.find((each) => waiting.has(each));
      const func = waiting.get(id);
      if (!waiting.delete(id)) continue;
      await driver.remove(id);
      if (!isWithin(program, func, stop)) continue;
      await driver.enable([...waiting.keys()], false);
      walks[func.first] = await walk(driver, program, func, stop, command);
      await driver.enable([...waiting.keys()], true);
      if (walks[func.first].hasExited) break;
    }
  }
  for (const id of waiting.keys()) await driver.remove(id);
  return walks;
}

export async function observe(driver, program) {
  const seen = { lines: await breakOnLines(driver, program) };
  for (const command of Object.keys(MAX_STOPS))
    seen[command] = program.isForValues ? {} : await walkFunctions(driver, program, command);
  return seen;
}

/** What a debugger reads at each of the first visits to some addresses. */
export async function readAtAddresses(driver, wanted) {
  const readings = {};
  for (const { pc } of wanted) readings[pc] ??= (await driver.add(`*${pc}`), []);
  for (let stop = await driver.go('run'); stop; stop = await driver.go('continue')) {
    const names = wanted.filter(({ pc }) => pc === stop.pc).map(({ name }) => name);
    if (readings[stop.pc]?.push(await driver.outer_values(names)) >= 4 * MAX_HITS)
      await driver.enable(stop.hits, false);
  }
  return readings;
}
