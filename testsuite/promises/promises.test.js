import assert from 'node:assert/strict';
import { copyFileSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { startOnTerminal } from '../harness/command-line.js';
import { Client } from '../harness/dap.js';
import { projectRoot } from '../harness/programs.js';
import { scratchFile, scratchFolder } from '../harness/scratch.js';
import { OBSERVERS } from './surface.js';

const releases = join(import.meta.dirname, 'releases');
const recorded = readdirSync(releases)
  .filter((name) => name.endsWith('.json'))
  .map((name) => JSON.parse(readFileSync(join(releases, name), 'utf8')));

describe('what a release offered is still there', () => {
  for (const [part, observe] of Object.entries(OBSERVERS))
    it(part, async () => {
      const [promised, today] = [recorded.flatMap((surface) => surface[part]), new Set(await observe(projectRoot))];
      assert.ok(promised.length > 20);
      assert.deepEqual(
        promised.filter((name) => !today.has(name)),
        [],
      );
    });

  it("launch fields, other debuggers' included", async () => {
    const folder = scratchFolder();
    // prettier-ignore
    const fields = {
      program: join(folder, 'absent'), args: 'a b', cwd: folder, env: {}, stdin: 'input', stopOnEntry: true,
      envFile: scratchFile('env', ''), console: 'internalConsole', sourceMap: {}, sysroot: folder, debugFileDirectories: [],
      justMyCode: true, skip: [], initCommands: [], followChildren: false, scripts: [], workspaceFolder: folder,
      sourceFileMap: {}, environment: [], externalConsole: false, terminal: 'console', stopAtEntry: true,
      stdio: [null], additionalSOLibSearchPath: folder,
    };
    for (const [request, more] of [
      ['launch', {}],
      ['attach', { processId: 2 ** 22 + 1 }],
      ['attach', { coreDumpPath: 'core' }],
      ['attach', { miDebuggerServerAddress: join(folder, 'socket') }],
    ]) {
      const client = new Client();
      await assert.rejects(client.begin(request, { ...fields, ...more, neverAField: 1 }), /absent/);
      assert.equal((await client.console.until(/are ignored: (.*)\./))[1], 'neverAField');
    }
  });
});

describe('what a release stored opens whole', () => {
  it('history, version 1, as a4bb6f3 wrote it', async () => {
    const [stored, XDG_STATE_HOME] = [join(releases, 'a4bb6f3.history'), scratchFolder()];
    mkdirSync(join(XDG_STATE_HOME, 'lode'));
    copyFileSync(stored, join(XDG_STATE_HOME, 'lode/history'));
    const text = readFileSync(stored, 'utf8');
    const run = startOnTerminal(['-q'], { XDG_STATE_HOME });
    await run.output.until(/\(lode\) /);
    for (const line of text.trimEnd().split('\n').reverse()) {
      run.stdin.write('\x1b[A');
      await run.output.until(new RegExp(`\\(lode\\) ${line.replace(/[^\w ]/g, (c) => (c > '~' ? c : `\\${c}`))}`));
    }
    run.stdin.write('\x15quit\r');
    await run.ended;
    assert.equal(readFileSync(join(XDG_STATE_HOME, 'lode/history'), 'utf8'), `${text}quit\n`);
  });
});
