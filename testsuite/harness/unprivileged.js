// The kernel lets root do what it forbids an ordinary user, so some tests must be one.
import { chmodSync, copyFileSync, cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { batchArguments } from './command-line.js';
import { projectRoot, start } from './programs.js';

const NOBODY = 65_534;
let folder;

/** The project may lie where only its owner can read. */
function publicFolder() {
  if (folder) return folder;
  folder = mkdtempSync(join(tmpdir(), 'lode-public-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  chmodSync(folder, 0o755);
  cpSync(join(projectRoot, 'dist'), join(folder, 'dist'), { recursive: true });
  return folder;
}

/** A copy of a program that anyone may run. */
export function published(program) {
  const copy = join(publicFolder(), basename(program));
  copyFileSync(program, copy);
  return copy;
}

/** The command line of a Lode that anyone may run. */
export function publicLode() {
  return [process.execPath, join(publicFolder(), 'dist/lode.cjs')];
}

/** Options for spawning. */
export function asOrdinaryUser() {
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  return { cwd: publicFolder(), env: { PATH: process.env.PATH, LODE_CACHE: 'off' }, ...user };
}

/** What Lode prints for some commands as an ordinary user, under a `wrapper` command if there is one. */
export async function unprivileged(commands, program, wrapper = []) {
  const [command, ...args] = [...wrapper, ...publicLode(), ...batchArguments(commands, program)];
  const lode = start(command, args, asOrdinaryUser());
  await lode.ended;
  return lode.output.text;
}
