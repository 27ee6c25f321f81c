// `npm run package` writes lode-VERSION.vsix, or the file named as its argument, with the adapter and addon inside.
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { BUILD_PACKAGES, installAndBuild } from './install.js';
import { root, run } from './shell.js';

/** These load their WebAssembly from their own folders, so they cannot be bundled. */
const UNBUNDLED = ['gecko-profiler-demangle', '@alexaltea/capstone-js'];

/** Every field has a setting for its default, except those that say what to debug, and other debuggers' spellings. */
const NO_DEFAULT = ['program', 'cargo', 'pid', 'core', 'remote', 'server', 'workspaceFolder', 'pipeTransport'];

installAndBuild(BUILD_PACKAGES);
const readJson = (path) => JSON.parse(readFileSync(join(root, path), 'utf8'));
const { version } = readJson('package.json');
const stage = join(root, '.cache/extension');
rmSync(stage, { recursive: true, force: true });
mkdirSync(stage, { recursive: true });

const copy = (from, to) =>
  cpSync(join(root, from), join(stage, to), {
    recursive: true,
    // VS Code has its own V8, which would refuse this one's compiled code.
    filter: (path) => !/\.d\.ts$|\/(tests|include|\w+\.cache)$/.test(path),
  });
copy('dist', 'dist');
copy('LICENSE', 'LICENSE');
copy('extension/README.md', 'README.md');
for (const name of UNBUNDLED) copy(`node_modules/${name}`, `dist/node_modules/${name}`);
const manifest = { ...readJson('extension/manifest.json'), version };
const { launch, attach, both } = readJson('extension/fields.json');
manifest.contributes.debuggers[0].configurationAttributes = {
  launch: { properties: { ...launch, ...both } },
  attach: { properties: { ...attach, ...both } },
};
const settings = Object.entries({ ...attach, ...launch, ...both })
  .filter(([name]) => !NO_DEFAULT.includes(name))
  // In a schema for launch.json a default is what completion offers; in one for settings it would be shown as in force.
  .map(([name, { default: offered, ...schema }]) => [
    `lode.defaults.${name}`,
    { ...schema, scope: 'resource', ...(schema.enum || schema.type === 'boolean' ? { default: offered } : {}) },
  ]);
manifest.contributes.configuration = { title: 'Lode', properties: Object.fromEntries(settings) };
writeFileSync(join(stage, 'package.json'), JSON.stringify(manifest, undefined, 2));
writeFileSync(join(stage, '.vscodeignore'), '');

const { build } = await import('esbuild');
await build({
  entryPoints: [join(root, 'extension/extension.ts')],
  outfile: join(stage, 'extension.cjs'),
  bundle: true,
  platform: 'node',
  external: ['vscode'],
});
const output = resolve(process.argv[2] ?? join(root, `lode-${version}.vsix`));
run(
  join(root, 'node_modules/.bin/vsce'),
  ['package', '--no-dependencies', '--allow-missing-repository', '--out', output],
  { cwd: stage },
);
