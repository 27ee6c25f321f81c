// Cargo is asked twice: to build, and then to run the executable through a stand-in runner that only reports how it
// was started. So arguments, folder and variables are Cargo's own, those of build scripts and `[env]` included.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { describeSystemError, LodeError, splitLines } from '../../../src/api/front-end.ts';
import type { CargoBuild } from '../configuration.ts';
import {
  type Artifact,
  buildArguments,
  type CargoCommand,
  parseCargoCommand,
  runArguments,
  runsTests,
} from './arguments.ts';

/** How cargo would start a program. */
export interface CargoLaunch {
  readonly program: string;
  readonly args: readonly string[];
  readonly cwd: string;
  /** What differs from Lode's own environment. */
  readonly env: Readonly<Record<string, string>>;
}

interface Place {
  readonly cwd: string;
  readonly env: NodeJS.ProcessEnv;
  readonly signal: AbortSignal;
}

type Say = (text: string) => void;

const REPORT_MARK = '\0lode-runner\0';
/** Cargo splits a runner at spaces, so its script is in a variable. It fails, so that cargo goes on to no doc test. */
const RUNNER = '/bin/sh -c eval${IFS}"$LODE_RUNNER" sh';
const RUNNER_SCRIPT = `[ -z "$LODE_EXECUTABLE" ] || [ "$1" -ef "$LODE_EXECUTABLE" ] || exit 0
printf '\\000lode-runner\\000'; printf '%s\\000' "$(pwd -P)" "$#" "$@"; cat /proc/$$/environ; exit 1`;
/** Only an executable with Rust's own test harness can be asked for its tests without running them. */
const HARNESS_ENTRY = 'test_main_static';

async function run(
  program: string,
  args: readonly string[],
  place: Place,
  say?: Say,
): Promise<{ status: number | null; output: string; errors: string }> {
  const child = spawn(program, args, { ...place, stdio: ['ignore', 'pipe', 'pipe'] });
  let [output, errors] = ['', ''];
  child.stdout.setEncoding('utf8').on('data', (text: string) => (output += text));
  child.stderr.setEncoding('utf8').on('data', say ?? ((text: string) => (errors += text)));
  const [status] = (await once(child, 'close').catch((error: unknown) => {
    throw new LodeError(`Cannot run ${program} in ${place.cwd}: ${describeSystemError(error)}.`);
  })) as [number | null];
  return { status, output, errors };
}

async function build(command: CargoCommand, place: Place, say: Say): Promise<Artifact[]> {
  const { status, output } = await run('cargo', buildArguments(command), place, say);
  if (status !== 0) throw new LodeError('cargo failed; the Debug Console says why.');
  return splitLines(output)
    .filter((line) => line.startsWith('{"reason":'))
    .map((line) => JSON.parse(line) as Artifact)
    .filter(({ executable }) => executable);
}

/** The variables that put the stand-in before any runner that is configured, for the host and for a `--target`. */
async function runnerVariables({ before }: CargoCommand, executable: string, place: Place): Promise<NodeJS.ProcessEnv> {
  const host = /^host: (.*)$/m.exec((await run('cargo', [...before, '-vV'], place)).output)?.[1];
  const aboveProfile = /([^/]+)\/[^/]+\/(?:deps\/|examples\/)?[^/]+$/.exec(executable)?.[1];
  if (!host) throw new LodeError('`cargo -vV` does not name its host.');
  const names = [host, aboveProfile ?? host].map(
    (triple) => `CARGO_TARGET_${triple.toUpperCase().replace(/[-.]/g, '_')}_RUNNER`,
  );
  return { ...Object.fromEntries(names.map((name) => [name, RUNNER])), LODE_RUNNER: RUNNER_SCRIPT };
}

/** Runs cargo with the stand-in, and gives its report or else why there is none. An empty `wanted` takes any executable. */
async function intercept(
  args: readonly string[],
  wanted: string,
  runner: NodeJS.ProcessEnv,
  place: Place,
): Promise<CargoLaunch | string> {
  const own = { ...runner, LODE_EXECUTABLE: wanted };
  const { output, errors } = await run('cargo', args, { ...place, env: { ...place.env, ...own } });
  const report = output.split(REPORT_MARK).at(1);
  if (!report) return /^error: (.*?)\.?$/m.exec(errors)?.[1] ?? 'it ran another executable';
  const [cwd, count, ...rest] = report.split('\0').slice(0, -1);
  const [program, ...words] = rest.slice(0, Number(count));
  const variables = rest
    .slice(Number(count))
    .map((entry) => [entry.slice(0, entry.indexOf('=')), entry.slice(entry.indexOf('=') + 1)] as const);
  return {
    program: wanted || resolve(cwd, program),
    args: words,
    cwd,
    env: Object.fromEntries(variables.filter(([name, value]) => !(name in own) && process.env[name] !== value)),
  };
}

/** Of several binaries, `cargo run` knows the default one. */
async function askWhatRuns(
  command: CargoCommand,
  [{ executable }]: readonly Artifact[],
  place: Place,
): Promise<CargoLaunch> {
  const found = await intercept(
    runArguments(command, undefined)!,
    '',
    await runnerVariables(command, executable, place),
    place,
  );
  if (typeof found === 'string') throw new LodeError(`cargo failed: ${found}.`);
  return found;
}

async function askHowToStart(command: CargoCommand, artifact: Artifact, place: Place, say: Say): Promise<CargoLaunch> {
  const [program, cwd] = [artifact.executable, dirname(artifact.manifest_path)];
  const args = runArguments(command, artifact);
  const builtAt = statSync(program).mtimeMs;
  const found = args
    ? await intercept(args, program, await runnerVariables(command, program, place), place)
    : `\`cargo ${command.name}\` runs no program`;
  if (command.name === 'build' && statSync(program).mtimeMs !== builtAt)
    say(`cargo has built ${program} again, as it would to run it.`);
  if (typeof found !== 'string') return command.name === 'build' ? { ...found, cwd } : found;
  if (runsTests(command)) throw new LodeError(`cargo does not say how to start ${program}: ${found}.`);
  say(`warning: ${program} starts without Cargo's variables: ${found}.`);
  return { program, args: command.name === 'rustc' ? [] : command.words, cwd, env: {} };
}

/** Those that have a test which the command's filter accepts. One with a harness of its own is not asked, and not kept. */
async function withWantedTests(artifacts: readonly Artifact[], sample: CargoLaunch, place: Place): Promise<Artifact[]> {
  const found: Artifact[] = [];
  for (const artifact of artifacts.filter(({ executable }) => readFileSync(executable).includes(HARNESS_ENTRY))) {
    const args = [...sample.args.filter((word) => word !== '--list'), '--list'];
    const { output } = await run(artifact.executable, args, { ...place, env: { ...place.env, ...sample.env } });
    if (/: (test|benchmark)$/m.test(output)) found.push(artifact);
  }
  return found;
}

/** Builds with cargo, and finds the one executable that is meant. `isLaunched` says whether Lode is to start it. */
export async function prepareWithCargo(
  { args, filter, cwd = '.', env }: CargoBuild,
  folder: string,
  { isLaunched, signal, say }: { isLaunched: boolean; signal: AbortSignal; say: Say },
): Promise<CargoLaunch> {
  const command = parseCargoCommand(args);
  const place: Place = { cwd: resolve(folder, cwd), env: { ...process.env, ...env }, signal };
  const built = await build(command, place, say);
  let fitting = built.filter(
    ({ target, profile }) =>
      (!runsTests(command) || profile.test) &&
      target.name === (filter?.name ?? target.name) &&
      (!filter?.kind || target.kind.includes(filter.kind)),
  );
  if (fitting.length > 1 && command.name === 'run' && isLaunched && !filter)
    return askWhatRuns(command, fitting, place);
  if (fitting.length > 1 && runsTests(command) && isLaunched) {
    const wanted = await withWantedTests(fitting, await askHowToStart(command, fitting[0], place, say), place);
    if (wanted.length > 0) fitting = wanted;
  }
  if (fitting.length !== 1) {
    const names = (fitting.length > 0 ? fitting : built).map(({ target }) => `${target.name} (${target.kind.join()})`);
    throw new LodeError(
      `cargo built ${fitting.length} executables that fit${names.length > 0 ? `, of ${names.join(', ')}` : ''}. Pick one with --bin, --test or "filter".`,
    );
  }
  if (isLaunched) return askHowToStart(command, fitting[0], place, say);
  if (command.words.length > 0)
    say('warning: the words after `--` are ignored, since Lode does not start this program.');
  return { program: fitting[0].executable, args: [], cwd: place.cwd, env: {} };
}
