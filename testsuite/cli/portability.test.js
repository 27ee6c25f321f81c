import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { CROSS_COMPILERS, nativeFolder } from '../../scripts/build-addon.js';
import { projectRoot, tool } from '../harness/programs.js';
import { scratchFolder } from '../harness/scratch.js';

/** A copy of dist/ at a path, with empty files beside it. */
function installAt(root, ...files) {
  const folder = join(scratchFolder(), root);
  cpSync(join(projectRoot, 'dist'), join(folder, 'dist'), { recursive: true });
  for (const path of files.map((name) => join(folder, name))) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, '{}');
  }
  return join(folder, 'dist');
}

describe('what the build makes', () => {
  it('needs no glibc newer than 2.28, on either CPU', () => {
    const folders = Object.keys(CROSS_COMPILERS).map((cpu) => nativeFolder('', cpu));
    for (const name of folders.flatMap((folder) => [join(folder, 'lode.node'), join(folder, 'lode-guardian')])) {
      const versions = tool('readelf', ['--version-info', join(projectRoot, 'dist', name)]).match(/(?<=GLIBC_)[\w.]+/g);
      assert.deepEqual(
        versions.filter((version) => !(Number(/^2\.(\d+)/.exec(version)?.[1]) <= 28)),
        [],
        name,
      );
    }
  });

  it('has compiled code that V8 gets only where it was made', () => {
    const loader = join(projectRoot, 'dist/lode.cjs');
    /** Gives `false` for code that was used, and `undefined` where V8 was offered none. */
    const wasRejected = (change, path = loader) =>
      tool(process.execPath, ['-p', `${change}; require(process.argv[1]).script.cachedDataRejected`, path]).trim();
    const pretend = (name, value) => `Object.defineProperty(process, '${name}', { value: ${value} })`;
    assert.equal(wasRejected(''), 'false');
    const elsewhere = { arch: "'s390x'", platform: "'darwin'", config: '{ variables: {} }', execPath: "'/bin/sh'" };
    for (const [name, value] of Object.entries(elsewhere))
      assert.equal(wasRejected(pretend(name, value)), 'undefined', name);

    const dist = installAt('lode');
    const code = readFileSync(join(dist, 'engine.cache'));
    writeFileSync(join(dist, 'engine.cache'), code.subarray(code.indexOf('\n') + 1));
    assert.equal(wasRejected('', join(dist, 'lode.cjs')), 'undefined');
  });
});

describe('the advice for an addon that does not load', () => {
  const INSTALL_SCRIPT = 'scripts/build-addon.js';
  const WAYS = {
    'a checkout': [['lode', INSTALL_SCRIPT, 'scripts/build.js'], /`npm run build` in \S+\/lode\./],
    "a project's package": [
      ['app/node_modules/lode-debugger', INSTALL_SCRIPT, '../../package.json'],
      /`npm rebuild lode-debugger` in \S+\/app\./,
    ],
    'a global package': [['lib/node_modules/lode-debugger', INSTALL_SCRIPT], /`npm rebuild --global lode-debugger`/],
    'the extension': [['extensions/lode'], /extension was packaged for another system/],
  };
  for (const [name, [layout, advice]] of Object.entries(WAYS)) {
    it(`fits ${name}`, () => {
      const dist = installAt(...layout);
      writeFileSync(join(nativeFolder(dist), 'lode.node'), 'for another system');
      assert.match(
        spawnSync(process.execPath, [join(dist, 'lode.cjs'), 'doctor'], { encoding: 'utf8' }).stdout,
        advice,
      );
    });
  }
});
