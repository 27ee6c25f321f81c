// Writes dist/: the engine's bundle with its two entries, its workers, its types and, on Linux, the addon.
import { isAscii } from 'node:buffer';
import { copyFileSync, cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import nodeHeaders from 'node-api-headers';
import { buildAddon } from './build-addon.js';
import { buildNatvis } from './build-natvis.js';
import { root, succeeds } from './shell.js';

const EXPORTS = ['launch', 'attach', 'connect', 'openCore'];

/** commander loads this for a feature that Lode does not use, and with it half of Node. */
const lazyChildProcess = {
  name: 'lazy-child-process',
  setup(bundler) {
    bundler.onResolve({ filter: /^node:child_process$/ }, ({ importer }) =>
      importer.includes('/commander/') ? { path: 'unused', namespace: 'empty' } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'empty' }, () => ({ contents: '' }));
  },
};

/** For profiles and stack traces with line numbers. */
const isReadable = Boolean(process.env.LODE_READABLE_BUILD);
const dist = join(root, 'dist');
mkdirSync(dist, { recursive: true });

// CommonJS starts sooner than an ES module.
const { metafile } = await build({
  metafile: true,
  absWorkingDir: root,
  entryPoints: {
    engine: 'src/engine.ts',
    load: 'src/load.ts',
    'xml-parser': 'fast-xml-parser',
    iced: 'iced-x86',
    'source-colours': 'src/cli/source-colours.ts',
    'proxy-client': 'undici',
    'decompress-worker': 'src/elf/decompress-worker.ts',
    'inflate-worker': 'src/elf/inflate-worker.ts',
    'transport-worker': 'src/target/remote/transport-worker.ts',
  },
  outdir: dist,
  outExtension: { '.js': '.cjs' },
  bundle: true,
  platform: 'node',
  target: 'node20',
  define: { 'import.meta.filename': '__filename' },
  supported: { 'dynamic-import': false },
  minifyWhitespace: !isReadable,
  legalComments: 'none',
  plugins: [lazyChildProcess],
  logLevel: 'warning',
});

const write = (name, text, mode) => writeFileSync(join(dist, name), text, { mode });
write('lode.cjs', "#!/usr/bin/env node\nrequire('./load.cjs').main();\n", 0o755);
write('import.cjs', 'module.exports = (url) => import(url);\n');
write('index.js', `import engine from './load.cjs';\nexport const { ${EXPORTS.join(', ')} } = engine.library;\n`);
copyFileSync(join(root, 'node_modules/iced-x86/iced_x86_bg.wasm'), join(dist, 'iced_x86_bg.wasm'));
const bundled = new Set(
  Object.keys(metafile.inputs).flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
);
const licenceOf = (folder) =>
  readdirSync(join(root, folder))
    .filter((name) => /^licen[cs]e/i.test(name))
    .map((name) => readFileSync(join(root, folder, name), 'utf8'))
    .join('\n') || JSON.parse(readFileSync(join(root, folder, 'package.json'), 'utf8')).license;
write(
  'THIRD-PARTY-LICENSES.txt',
  [...bundled].map((folder) => `${folder.split('node_modules/').at(-1)}\n\n${licenceOf(folder)}\n`).join('\n'),
);
buildNatvis(dist);
write('package.json', '{ "type": "module" }\n');
const declarations = EXPORTS.map((name) => `export declare const ${name}: Library['${name}'];\n`).join('');
const [types, causes] = ['src/api/public/types.ts', 'src/causes/cause.ts'].map((path) =>
  readFileSync(join(root, path), 'utf8'),
);
write('index.d.ts', types.replace(/^import .*\n/m, '') + causes + declarations);

const wrapped = `(function (module, require, __filename) {${readFileSync(join(dist, 'engine.cjs'), 'utf8')}\n})`;
// It is read as Latin-1, which is quicker.
if (!isReadable && !isAscii(Buffer.from(wrapped))) throw new Error('the bundle must be plain ASCII');
write('engine.cjs', wrapped);
write('engine.cache', '');
// For compiling the addon where the package is installed.
cpSync(nodeHeaders.include_dir, join(dist, 'include'), { recursive: true });
if (!buildAddon()) console.error('The addon could not be compiled; `lode doctor` says what works without it.');

// A short session shows which functions are worth compiling ahead. Where it cannot run, those of start-up remain.
const example = join(root, '.cache/inventory');
mkdirSync(dirname(example), { recursive: true });
succeeds(process.env.CC ?? 'cc', ['-g', join(root, 'examples/inventory.c'), '-o', example]);
const session = [
  'break restock if item',
  'run',
  'print *item',
  'next',
  'finish',
  'set backtrace past-main on',
  'backtrace',
];
succeeds(
  process.execPath,
  [join(root, 'scripts/warm-up.js'), '-batch', ...session.flatMap((line) => ['-ex', line]), example],
  { env: { PATH: process.env.PATH, LODE_CACHE: 'off' } },
);
