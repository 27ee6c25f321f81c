import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { describeSystemError, LodeError, splitLines } from '../../src/api/front-end.ts';
import type { CargoBuild } from './configuration.ts';

interface Artifact {
  readonly executable?: string | null;
  readonly target: { readonly name: string; readonly kind: readonly string[] };
  readonly profile: { readonly test: boolean };
}

/** Builds with cargo, which runs nothing, and gives the one executable that it made. */
export async function buildWithCargo(
  { args, filter }: CargoBuild,
  cwd: string,
  say: (text: string) => void,
): Promise<string> {
  const [command = 'build', ...rest] = args.slice(0, args.includes('--') ? args.indexOf('--') : undefined);
  const isTest = command === 'test' || command === 'bench';
  const flags = [
    ...(isTest && !rest.includes('--no-run') ? ['--no-run'] : []),
    '--message-format=json-render-diagnostics',
    '--color=never',
  ];
  const cargo = spawn('cargo', [command === 'run' ? 'build' : command, ...rest, ...flags], {
    cwd,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let output = '';
  cargo.stdout.setEncoding('utf8').on('data', (text: string) => (output += text));
  cargo.stderr.setEncoding('utf8').on('data', say);
  const [status] = (await once(cargo, 'close').catch((error: unknown) => {
    throw new LodeError(`Cannot run cargo: ${describeSystemError(error)}.`);
  })) as [number | null];
  if (status !== 0) throw new LodeError('cargo failed; the Debug Console says why.');

  const built = splitLines(output)
    .filter((line) => line.startsWith('{'))
    .map((line) => JSON.parse(line) as Artifact)
    .filter(({ executable }) => executable);
  const chosen = built.filter(
    ({ target, profile }) =>
      (!isTest || profile.test) &&
      target.name === (filter?.name ?? target.name) &&
      (!filter?.kind || target.kind.includes(filter.kind)),
  );
  if (chosen.length === 1) return chosen[0].executable!;
  const names = (chosen.length > 0 ? chosen : built).map(({ target }) => `${target.name} (${target.kind.join()})`);
  throw new LodeError(
    `cargo built ${chosen.length} executables that fit${names.length > 0 ? `, of ${names.join(', ')}` : ''}. Pick one with --bin, --test or "filter".`,
  );
}
