// Holds what a debugger did against what the twin printed. Each function gives a list of verdicts, `{ isRight, … }`.
import { basename } from 'node:path';
import { countedLines, isWithin } from './sessions.js';

/** How many of the statements that follow a call's start its steps are held against. */
const STEP_HORIZON = 60;

function functionAt({ functions }, line) {
  return functions.findLast(({ first, last }) => first <= line && line <= last);
}

/** A lambda's name has that of the function around it, and gcc's coroutines end in `Frame *)` or the like. */
function isNamed({ name, isCallback }, stop) {
  const bare = stop.name.replace(/<lambda.*?>|\(lambda.*?\)|\{closure_env/g, '');
  const isLambda = /\{closure#|\{\{closure\}\}|operator\(\)/.test(bare) && !/async_fn/.test(bare);
  if (name === '{closure') return isLambda;
  return (
    new RegExp(`(^|\\W)${name.replace(/\W/g, '\\$&')}(\\W|$)`).test(bare) && (isCallback || !/operator\(\)/.test(bare))
  );
}

/** A line is right if its breakpoint stops as often as the line runs, on that line and in its function. */
export function judgeLines(program, seen) {
  return [...countedLines(program)].map(([line, runs]) => {
    const stops = seen.lines[line];
    const func = functionAt(program, line);
    const astray = stops.find((stop) => !isWithin(program, { first: line, last: line }, stop) || !isNamed(func, stop));
    const where = astray ? `, at ${basename(astray.file)}:${astray.line} in ${astray.name.slice(0, 40)}` : '';
    const isRight = stops.length === runs.length && !astray;
    return { isRight, line, why: `stops ${stops.length} for ${runs.length}${where}` };
  });
}

/** Only on a line that is right does each stop have a run to compare with. */
export function judgeValues(program, seen) {
  const runs = countedLines(program);
  const bits = (text) => BigInt.asUintN(64, BigInt(text));
  return judgeLines(program, seen).flatMap(({ isRight, line }) =>
    (isRight ? seen.lines[line] : []).flatMap(({ values, pc }, index) =>
      Object.entries(runs.get(line)[index].values).flatMap(([name, truth]) => {
        const shown = values[name];
        if (shown === null) return [];
        return {
          isRight: bits(shown) === bits(truth),
          line,
          pc,
          name,
          shown,
          truth,
          why: `${name} is ${truth}, not ${shown}`,
        };
      }),
    ),
  );
}

/** The indexes in `seen` of a longest sequence that both have in order, and the indexes of that in `truth`. */
function commonPart(seen, truth) {
  const lengths = Array.from({ length: seen.length + 1 }, () => new Uint16Array(truth.length + 1));
  for (let i = seen.length - 1; i >= 0; i--)
    for (let j = truth.length - 1; j >= 0; j--)
      lengths[i][j] = seen[i] === truth[j] ? lengths[i + 1][j + 1] + 1 : Math.max(lengths[i + 1][j], lengths[i][j + 1]);
  const pairs = new Map();
  for (let [i, j] = [0, 0]; i < seen.length && j < truth.length;) {
    if (seen[i] === truth[j]) pairs.set(i++, j++);
    else if (lengths[i + 1][j] > lengths[i][j + 1]) i++;
    else j++;
  }
  return pairs;
}

/** The line at which the statement begins that a line is part of; none for a brace, a label or a declaration. */
function statementAt(program, line) {
  const isAround = (each) => each.line < line && line <= each.last && each.func === functionAt(program, line)?.first;
  return (program.statements[line] ?? Object.values(program.statements).find(isAround))?.line;
}

const isLoop = ({ text }) => /^(\} )?('\w+: )?(for|while) /.test(text);

/**
 * A stop is wrong if it is not in the true order of the statements, or in a function that it should not be in. It is
 * held against the call of the function that it fits best. `passed` are the true statements that it had no stop at.
 */
function judgeWalk(program, func, { stops, hasLeft, hasExited }, command) {
  const isAtHome = (stop) => basename(stop.file) === program.name;
  // A backtrace ends at main, so its depth does not show that main was left.
  const length =
    func.name === 'main' ? stops.findLastIndex(isAtHome) + 1 : stops.length - Number(hasLeft && !hasExited);
  const own = stops.slice(0, length).filter((stop) => command === 'next' || isAtHome(stop));
  const isForeign = (stop) =>
    command === 'next'
      ? !isWithin(program, func, stop) || !isNamed(func, stop) || stop.depth > stops[0].depth
      : Boolean(program.statements[stop.line]?.isCounted) && !isNamed(functionAt(program, stop.line), stop);
  // A lambda's first and last lines are also part of the statement that makes it.
  const lineOf = (stop) => {
    const edged = program.functions.find(({ first, last }) => first === stop.line || last === stop.line);
    if (!edged) return statementAt(program, stop.line);
    return isNamed(edged, stop) ? undefined : statementAt(program, edged.first);
  };
  const placed = own.map((stop) => ({
    stop,
    line: isForeign(stop) ? -1 : lineOf(stop),
  }));
  // Braces may be stopped at, and so may each line of a statement, and the statement that a call returns to.
  const active = new Map();
  const judged = placed.filter(({ stop, line }, index) => {
    const key = command === 'step' && line > 0 ? `${stop.depth} ${program.statements[line].func}` : '';
    const isMore = line > 0 && (stop.isAfterFinish || (active.get(key) === line && own[index - 1].line !== stop.line));
    if (line !== undefined) active.set(key, line);
    return line !== undefined && !isMore;
  });
  const lines = judged.map(({ line }) => line);
  const fits = program.calls
    .filter((call) => call.func === func.first)
    .map((call) => {
      const all = command === 'next' ? call.lines : program.events.slice(call.start).map(({ line }) => line);
      const truth = all.slice(0, command === 'next' ? Infinity : STEP_HORIZON);
      const pairs = commonPart(lines, truth);
      const end = hasLeft && !func.suspends ? truth.length : Math.max(-1, ...pairs.values());
      const matched = new Set(pairs.values());
      return { pairs, passed: truth.slice(0, Math.max(end, 0)).filter((_, index) => !matched.has(index)) };
    });
  const [{ pairs, passed }] = fits.sort((a, b) => b.pairs.size - a.pairs.size || a.passed.length - b.passed.length);
  const route = own.map(({ line }) => line).join(' ');
  const wrong = new Set(judged.filter((_, index) => !pairs.has(index)).map(({ stop }) => stop));
  return {
    stops: own
      .slice(1)
      .map((stop) => ({ isRight: !wrong.has(stop), line: stop.line, why: `in ${func.name}: ${route}` })),
    visits: [
      ...Array.from(pairs, () => ({ isRight: true })),
      ...passed.map((line) => ({ isRight: false, line, why: `in ${func.name}: ${route}` })),
    ],
  };
}

function walksOf(program, seen, command) {
  return program.functions.flatMap((func) => (seen[command][func.first] ? [[func, seen[command][func.first]]] : []));
}

export function judgeSteps(program, seen, command) {
  return walksOf(program, seen, command).flatMap(([func, walk]) => judgeWalk(program, func, walk, command).stops);
}

/** Whether `next` stopped at each statement that it went through. */
export function judgeVisits(program, seen) {
  return walksOf(program, seen, 'next').flatMap(([func, walk]) => judgeWalk(program, func, walk, 'next').visits);
}

/** `finish` must end in the caller, at the call or the statement after it; in the caller's caller, if the call was its last. */
export function judgeFinishes(program, seen) {
  const landsFor = ({ caller, site }, stop) => {
    if (!caller) return false;
    const func = program.functions.find(({ first }) => first === caller.func);
    const statement = statementAt(program, stop.line);
    const upcoming = caller.lines.slice(site + 1);
    const next = upcoming.slice(0, upcoming.findIndex((line) => !isLoop(program.statements[line])) + 1);
    const isAtCall = statement === undefined || [caller.lines[site], ...next, upcoming[0]].includes(statement);
    return (
      (isWithin(program, func, stop) && isNamed(func, stop) && isAtCall) ||
      (upcoming.length === 0 && landsFor(caller, stop))
    );
  };
  return walksOf(program, seen, 'finish').flatMap(([func, { stops }]) => {
    const calls = program.calls.filter((call) => call.func === func.first);
    // The twin cannot see the library's frames between a callback and its caller.
    const isDirect = ({ caller, site }) => program.statements[caller?.lines[site]]?.text.match(`\\b${func.name}\\(`);
    if (!calls.every(isDirect) || !stops[1]) return [];
    const why = `from ${func.name} to ${basename(stops[1].file)}:${stops[1].line}`;
    return { isRight: calls.some((call) => landsFor(call, stops[1])), line: func.first, why };
  });
}
