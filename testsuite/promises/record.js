// Writes releases/COMMIT.json for the built checkout that is named. A file there is never changed afterwards.
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { tool } from '../harness/programs.js';
import { OBSERVERS } from './surface.js';

const root = resolve(process.argv[2]);
const commit = tool('git', ['rev-parse', '--short=7', 'HEAD'], { cwd: root }).trim();
const surface = {};
for (const [part, observe] of Object.entries(OBSERVERS))
  surface[part] = [...new Set(await observe(root))].sort((a, b) => a.localeCompare(b, 'en'));
writeFileSync(join(import.meta.dirname, 'releases', `${commit}.json`), `${JSON.stringify(surface, null, 2)}\n`);
