import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { batchArguments } from '../harness/command-line.js';
import { compile, kernelCore, projectRoot, tool } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';
import { gdbserver } from '../harness/targets.js';

describe('npm run package', () => {
  it('writes an extension for each CPU with its own addon, and one without that serves stubs and cores', async () => {
    const folder = scratchFolder();
    tool(process.execPath, [join(projectRoot, 'scripts/package-extension.js'), folder]);
    const [found, unpacked] = [{}, {}];
    for (const name of readdirSync(folder)) {
      const tree = scratchFolder();
      tool('unzip', ['-q', join(folder, name), '-d', tree]);
      const target = /TargetPlatform="(.*?)"/.exec(tool('cat', [join(tree, 'extension.vsixmanifest')]))?.[1] ?? 'any';
      const native = readdirSync(tree, { recursive: true }).filter((path) => /lode(\.node|-guardian)$/.test(path));
      found[target] = native.map((path) => /Machine: +(.*)/.exec(tool('readelf', ['-h', join(tree, path)]))[1]);
      unpacked[target] = join(tree, 'extension/dist/lode.cjs');
    }
    const x64 = 'Advanced Micro Devices X86-64';
    assert.deepEqual(found, { 'linux-x64': [x64, x64], 'linux-arm64': ['AArch64', 'AArch64'], any: [] });

    const program = compile('crashing.cpp');
    const lode = (target, ...args) => tool(process.execPath, [unpacked[target], ...args]);
    const remote = `target remote ${(await gdbserver(program)).address}`;
    assert.match(lode('any', 'stack', kernelCore(program)), /area/);
    assert.match(lode('any', ...batchArguments([remote, 'continue'], program)), /SIGSEGV/);
    assert.match(lode('linux-x64', 'doctor'), /^addon +ok[^]*^guardian +ok/m);
  });
});
