// `npm run package` writes a .vsix for each CPU that has an addon, and one without for all other systems.
// Its argument is the folder for them, or the name of a .vsix, to write only the one for this machine.
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { CROSS_COMPILERS, nativeFolder } from './build-addon.js';
import { BUILD_PACKAGES, CROSS_PACKAGES, installAndBuild } from './install.js';
import { root, run } from './shell.js';

/** These load their WebAssembly from their own folders, so they cannot be bundled. */
const UNBUNDLED = ['gecko-profiler-demangle', '@alexaltea/capstone-js'];

/** Every field has a setting for its default, except those that say what to debug, and other debuggers' spellings. */
const NO_DEFAULT = ['program', 'cargo', 'pid', 'core', 'remote', 'server', 'workspaceFolder', 'pipeTransport'];

const destination = resolve(process.argv[2] ?? root);
const isOneFile = destination.endsWith('.vsix');
installAndBuild([...BUILD_PACKAGES, ...(isOneFile ? [] : CROSS_PACKAGES)]);
const readJson = (path) => JSON.parse(readFileSync(join(root, path), 'utf8'));
const { version } = readJson('package.json');
const stage = join(root, '.cache/extension');
rmSync(stage, { recursive: true, force: true });
mkdirSync(stage, { recursive: true });

const copy = (from, to) =>
  cpSync(join(root, from), join(stage, to), {
    recursive: true,
    // VS Code has its own V8, which would refuse this one's compiled code.
    filter: (path) => !/\.d\.ts$|\/(tests|include|\w+\.cache|dist\/linux-\w+)$/.test(path),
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

/** `cpu` is `undefined` for the one without an addon. */
function pack(cpu, output) {
  if (cpu) cpSync(nativeFolder(join(root, 'dist'), cpu), nativeFolder(join(stage, 'dist'), cpu), { recursive: true });
  const flags = ['--no-dependencies', '--allow-missing-repository', ...(cpu ? ['--target', `linux-${cpu}`] : [])];
  run(join(root, 'node_modules/.bin/vsce'), ['package', ...flags, '--out', output], { cwd: stage });
  if (cpu) rmSync(nativeFolder(join(stage, 'dist'), cpu), { recursive: true });
}

const hasAddon = (cpu) => existsSync(join(nativeFolder(join(root, 'dist'), cpu), 'lode.node'));
if (isOneFile) pack(hasAddon(process.arch) ? process.arch : undefined, destination);
else {
  mkdirSync(destination, { recursive: true });
  for (const [cpu, compiler] of Object.entries(CROSS_COMPILERS)) {
    if (hasAddon(cpu)) pack(cpu, join(destination, `lode-${version}-linux-${cpu}.vsix`));
    else console.error(`No extension for linux-${cpu} is written: it takes Linux and ${compiler}.`);
  }
  pack(undefined, join(destination, `lode-${version}.vsix`));
}
