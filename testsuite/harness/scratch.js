import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

let root;
const cleanUps = [];

/** A new empty folder that lasts for the whole run. */
export function scratchFolder() {
  if (!root) {
    root = realpathSync(mkdtempSync(join(tmpdir(), 'lode-test-')));
    process.once('exit', cleanUpAll);
  }
  return mkdtempSync(join(root, 'x'));
}

export function afterThisTest(cleanUp) {
  cleanUps.push(cleanUp);
}

export async function cleanUpTest() {
  while (cleanUps.length > 0) await cleanUps.pop()();
}

function cleanUpAll() {
  rmSync(root, { recursive: true, force: true });
}

export function scratchFile(name, contents, mode) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, contents, { mode });
  return path;
}
