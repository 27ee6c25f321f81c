import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { projectRoot } from './harness/programs.js';

const LAYERS = [
  'support',
  'elf',
  'dwarf',
  'arch',
  'symbols',
  'unwind',
  'target',
  'values',
  'display',
  'expressions',
  'control',
  'causes',
  'inspect',
  'api',
  'commands',
  'index.ts',
  'rpc',
  'cli',
  'engine.ts',
  'load.ts',
];

function sources(folder) {
  const names = readdirSync(join(projectRoot, folder), { recursive: true }).filter((name) => name.endsWith('.ts'));
  return names.map((name) => ({
    path: join(folder, name),
    text: readFileSync(join(projectRoot, folder, name), 'utf8'),
  }));
}

function layerOf(path) {
  return path.startsWith('src/') ? path.split('/')[1] : path.split('/')[0];
}

function imports(folder) {
  return sources(folder).flatMap(({ path, text }) =>
    [...text.matchAll(/(?:from |import\()'(\.[^']+\.ts)'/g)].map(([, specifier]) => ({
      path,
      from: layerOf(path),
      to: layerOf(relative(projectRoot, join(projectRoot, dirname(path), specifier))),
    })),
  );
}

describe('layers', () => {
  it('lets a folder of src/ import only from those before it, and only cli/ import the adapter', () => {
    const all = imports('src');
    assert.ok(all.length > 100);
    const isAllowed = ({ from, to }) =>
      to === 'adapter' ? from === 'cli' : LAYERS.includes(to) && LAYERS.indexOf(to) <= LAYERS.indexOf(from);
    assert.deepEqual(
      all.filter((each) => !isAllowed(each)),
      [],
    );
  });

  it('lets the adapter reach the engine through api/ and commands/ alone', () => {
    assert.deepEqual(
      imports('adapter').filter(({ to }) => !['adapter', 'api', 'commands'].includes(to)),
      [],
    );
  });

  it('has no export that changes, and no import for its effect alone, which the bundle would not honour', () => {
    const offenders = [...sources('src'), ...sources('adapter')].filter(({ text }) =>
      /^(export (let|var) |import ')/m.test(text),
    );
    assert.deepEqual(
      offenders.map(({ path }) => path),
      [],
    );
  });

  it('parses abbrev tables in one place', () => {
    const readers = sources('src').filter(({ text }) => /(require|section|paged)\('abbrev'\)/.test(text));
    assert.deepEqual(
      readers.map(({ path }) => path),
      ['src/dwarf/dwarf-file.ts'],
    );
  });

  it('starts no other program than its guardian, and the shell, stub, adapter, cargo and program that a user asks for', () => {
    assert.deepEqual(
      [...sources('src'), ...sources('adapter')]
        .filter(({ text }) => text.includes('child_process'))
        .map(({ path }) => path)
        .sort((a, b) => a.localeCompare(b)),
      [
        'adapter/forwarding/transport.ts',
        'adapter/launch/cargo/cargo.ts',
        'adapter/launch/undebugged.ts',
        'src/api/remote/stub-server.ts',
        'src/commands/builtin/support/shell.ts',
        'src/target/ptrace/safeguard.ts',
        'src/target/remote/transport-worker.ts',
      ],
    );
  });
});
