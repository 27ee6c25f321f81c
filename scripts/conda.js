// Programs from conda-forge, kept outside the checkout so that a fresh clone does not install them again.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { run, succeeds } from './shell.js';

export const hasMicromamba = () => succeeds('micromamba', ['--version']);

export const toolFolder = (name) => join(homedir(), '.cache', `lode-tests-${name}`);

/** Installs the packages into `prefix`, unless an earlier call got to its end. */
export function installFromConda(prefix, packages) {
  const mark = join(prefix, 'installed');
  if (existsSync(mark)) return;
  rmSync(prefix, { recursive: true, force: true });
  const flags = ['--yes', '--quiet', '--override-channels', '--channel', 'conda-forge'];
  run('micromamba', ['create', ...flags, '--prefix', prefix, ...packages]);
  writeFileSync(mark, '');
}
