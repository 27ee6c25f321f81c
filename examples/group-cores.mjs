// Groups a folder of core files by where they crashed:  lode run group-cores.mjs FOLDER
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { openCore } from 'lode-debugger';

const DEPTH = 8;
const [folder] = process.argv.slice(2);
const groups = new Map();

for (const name of readdirSync(folder).sort()) {
  const dbg = await openCore(join(folder, name)).catch((error) => console.error(error.message));
  if (!dbg) continue;
  const functions = dbg.thread.frames(DEPTH).map((frame) => frame.name ?? '??');
  const key = `${dbg.stop.signal} in ${functions.join(' < ')}`;
  groups.set(key, [...(groups.get(key) ?? []), name]);
  await dbg.close();
}

for (const [key, names] of [...groups].sort((a, b) => b[1].length - a[1].length))
  console.log(`${names.length} ${key}\n  ${names.join(' ')}`);
