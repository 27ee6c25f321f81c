import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './shell.js';

/** Copies Lode's own Natvis files, with a list of the types that each names, so that only the needed ones are read. */
export function buildNatvis(dist) {
  const [source, folder] = [join(root, 'src/display/natvis/libraries'), join(dist, 'natvis')];
  rmSync(folder, { recursive: true, force: true });
  cpSync(source, folder, { recursive: true });
  const index = readdirSync(source).flatMap((file) =>
    [...readFileSync(join(source, file), 'utf8').matchAll(/Type Name="([\w:]+)/g)].map(([, head]) => [head, file]),
  );
  writeFileSync(join(folder, 'index.json'), JSON.stringify(Object.fromEntries(index)));
}
